"""What is assumed of the small fish, none of which was tagged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from springrun.config.models import FrySurvival, Survival
from springrun.inference.sampling import rng_for

POOR_FRY_SURVIVAL = FrySurvival(median=0.1, logit_sd=0)


@dataclass(frozen=True)
class Fry:
    """`small_fish` and `multiplier` are for weeks whose fish are smaller than any tagged fish."""

    small_fish: str
    multiplier: float
    to_smolt: FrySurvival | None = None  # with none, a fry counts as a smolt

    @classmethod
    def of(cls, settings: Survival) -> "Fry":
        return cls(settings.small_fish, settings.fry_multiplier, settings.fry_survival)

    def __str__(self) -> str:
        text = f"small_fish={self.small_fish}, fry_multiplier={self.multiplier:g}"
        if self.to_smolt is None:
            return text
        doubt = f" (logit SD {self.to_smolt.logit_sd:g})" if self.to_smolt.logit_sd else ""
        return f"{text}, fry_survival={self.to_smolt.median:g}{doubt}"

    def survival_to_smolt(self, count: int, seed: int) -> np.ndarray:
        """One value for each draw, which serves every trap, week and year."""
        if self.to_smolt is None:
            return np.ones(count)
        deviates = rng_for(seed, "fry survival").standard_normal(count)
        return np.asarray(expit(logit(self.to_smolt.median) + self.to_smolt.logit_sd * deviates))

    def at_its_median(self) -> "Fry":
        return replace(self, to_smolt=self.to_smolt and FrySurvival(median=self.to_smolt.median, logit_sd=0))

    def as_smolts(self) -> "Fry":
        return replace(self, to_smolt=None)

    def of_tagged_fish(self) -> "Fry":
        """Whatever the week's own fish are, those that are tagged are smolts."""
        return Fry("hold", 1)

    def scenarios(self) -> list["Fry"]:
        """This assumption first."""
        return list(dict.fromkeys([self, replace(self, to_smolt=POOR_FRY_SURVIVAL), self.as_smolts(), *FRY_SCENARIOS]))


FRY_SCENARIOS = (Fry("hold", 1), Fry("extrapolate", 1), Fry("hold", 0.5))

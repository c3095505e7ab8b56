"""One season's data, as both samplers take it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_expit

GROUPS = 4  # chains start in this many groups, from different states, so that R-hat can tell if they forgot them
NO_CAP = 35.0  # ln fish: beyond any river, and within single precision


@dataclass(frozen=True)
class SeasonData:
    unmarked: np.ndarray  # (week,), NaN where not sampled
    min_capture: float
    effects: np.ndarray  # (week, covariate)
    logit_p: np.ndarray  # (draw, week)
    # For weekly feedback: each week's deviate is Normal(expected_logit_p, deviate_sd), and stays fixed where that is 0.
    expected_logit_p: np.ndarray | None = None
    deviate_sd: np.ndarray | None = None
    # With these (draw,) multiples, only unsampled weeks are capped: at that multiple of the peak sampled week.
    peak_multiple: np.ndarray | None = None
    length: np.ndarray | None = None  # (week,), in weeks; the samplers' abundance is then per whole week
    held_out: np.ndarray | None = None  # (week,): catch that is scored and not fitted, and NaN elsewhere

    @property
    def sampled(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.unmarked))

    @property
    def cases(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the held-out weeks, and their catch."""
        catch = np.zeros(0) if self.held_out is None else self.held_out
        weeks = np.flatnonzero(~np.isnan(catch))
        return weeks, catch[weeks].astype(int)

    def without(self, weeks: np.ndarray) -> "SeasonData":
        """With these weeks' catch held out."""
        held = np.isin(np.arange(len(self.unmarked)), weeks)
        return replace(
            self, unmarked=np.where(held, np.nan, self.unmarked), held_out=np.where(held, self.unmarked, np.nan)
        )

    @property
    def log_cap(self) -> np.ndarray:
        """Eq. 20. An unsampled week takes the season's mean catch."""
        return np.log((np.where(self.sampled, self.unmarked, np.nanmean(self.unmarked)) + 1) / self.min_capture)

    @property
    def log_length(self) -> np.ndarray:
        return np.zeros(len(self.unmarked)) if self.length is None else np.log(self.length)

    @property
    def log_caps(self) -> np.ndarray:
        """The bound on each draw's ln abundance, shaped (draw, week)."""
        if self.peak_multiple is None:
            return np.broadcast_to(self.log_cap, self.logit_p.shape)
        expanded = np.log(self.unmarked + 1) - log_expit(self.logit_p) - self.log_length
        peak = expanded[:, self.sampled].max(axis=1) + np.log(self.peak_multiple)
        return np.where(self.sampled, NO_CAP, np.minimum(peak, NO_CAP)[:, None])

    def looser(self, factor: float, count: int) -> "SeasonData":
        """The first draws, under a cap this many times higher."""
        by_draw = ("logit_p", "expected_logit_p", "deviate_sd", "peak_multiple")
        some = {name: values[:count] for name in by_draw if (values := getattr(self, name)) is not None}
        if "peak_multiple" in some:
            some["peak_multiple"] = some["peak_multiple"] * factor
        return replace(self, min_capture=self.min_capture / factor, **some)


@dataclass(frozen=True)
class SeasonDraws:
    """One independent draw for each draw of capture probability."""

    log_abundance: np.ndarray  # (draw, week)
    logit_p: np.ndarray
    curve: np.ndarray
    sigma_week: np.ndarray  # (draw,)
    sigma_spline: np.ndarray
    predicted: np.ndarray  # catch, (draw, sampled week)
    log_lik: np.ndarray  # (draw, held-out week)

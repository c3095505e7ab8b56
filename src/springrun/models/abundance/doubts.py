"""What makes one season's total doubtful, where in the season, and what the total would be without it."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import bdtr, bdtrc, expit, logit

from springrun.models.abundance.model import SeasonFit
from springrun.results import cautions

PROBABLY = 0.5
MATERIAL = 1.2  # a doubt about one week matters if the total with it and without differ by this factor
OUTLYING = 3.0  # times above or below what the season's other trials imply
BY_CHANCE = 0.01


@dataclass(frozen=True)
class Doubt:
    code: str
    in_words: str
    week: int | None = None
    total_without: float | None = None


@dataclass(frozen=True)
class Season:
    weeks: pl.DataFrame  # the capture stage's rows; those of format 1 lack `expansion` and `only_a_bound`
    fish: np.ndarray  # (draw, week), of the run in question
    fit: SeasonFit
    cap_warning: float
    whole: bool  # as against the weeks so far

    @property
    def total(self) -> float:
        return float(np.median(self.fish.sum(axis=1, dtype=float)))

    def total_if(self, at: int, factor: float) -> float:
        """With one week's fish scaled."""
        return float(np.median(self.fish.sum(axis=1, dtype=float) + self.fish[:, at] * (factor - 1)))

    def matters(self, other_total: float) -> bool:
        return max(self.total, other_total) > MATERIAL * min(self.total, other_total) + 1

    def doubts(self) -> list[Doubt]:
        found = [self._trials(), self._cap(), self._filled_in(), self._catch_fit()]
        of_weeks = [*self._outlying_trials(), *self._extreme_effort()] if "expansion" in self.weeks.columns else []
        return [doubt for doubt in found if doubt] + self._of_the_inputs() + self._spoiled_trials() + of_weeks

    def _said(self, column: str) -> str | None:
        """A cell that is the same for all of a season's weeks. An earlier release's table lacks its column."""
        return self.weeks[column][0] if column in self.weeks.columns else None

    def _of_the_inputs(self) -> list[Doubt]:
        found = [
            Doubt(code, cautions.OF_THE_INPUTS[code])
            for code in cautions.codes(self._said("doubts"))
            if code in cautions.OF_THE_INPUTS
        ]
        if words := self._said("outside_window"):
            found.append(Doubt(cautions.OUTSIDE_WINDOW, words))
        return found

    def _spoiled_trials(self) -> list[Doubt]:
        if "spoiled" not in self.weeks.columns:
            return []
        words = (
            "week {week}'s trial, with {recaptured} of {released:,} recaptured, is probably spoiled ({spoiled:.0%}), "
            "since the catch did not fall with it; it counts for that much less"
        )
        spoiled = self.weeks.filter(pl.col("spoiled") > PROBABLY).iter_rows(named=True)
        return [Doubt(cautions.SPOILED_TRIAL, words.format(**row), row["week"]) for row in spoiled]

    def _trials(self) -> Doubt | None:
        released, recaptured = self.weeks.select(pl.col("released", "recaptured").sum()).row(0)
        if not released:
            source = self.weeks["source"][0].replace("own trials", "other seasons").replace("prior", "the prior")
            return Doubt(cautions.NO_TRIALS, f"it has no trials, so capture probability comes from {source}")
        if recaptured:
            return None
        finding = f"none of the {released:,} marked fish was recaptured"
        if "only_a_bound" in self.weeks.columns and not self.weeks["only_a_bound"][0]:
            return Doubt(cautions.NO_RECAPTURES, f"{finding}, though so few might be missed by chance")
        least = np.quantile(self.fish.sum(axis=1, dtype=float), 0.025)
        return Doubt(cautions.AT_LEAST, f"{finding}, so the data say only that the total is at least {least:,.0f}")

    def _cap(self) -> Doubt | None:
        ratio = self.fit.looser_cap_ratio
        if not ratio or 1 - 1 / ratio <= self.cap_warning or (ratio - 1) * self.total < 1:
            return None
        looser = ratio * self.total
        return Doubt(cautions.CAP, f"the cap holds it down; under a looser one it is {looser:,.0f}", None, looser)

    def _filled_in(self) -> Doubt | None:
        sampled = self.weeks["unmarked"].is_not_null().to_numpy()
        counted = float(np.median(self.fish[:, sampled].sum(axis=1, dtype=float)))
        if counted >= self.total / 2 and not (self.whole and sampled.mean() < 0.5):
            return None
        fished = self.weeks["week"].filter(sampled)
        first, last = fished[0], fished[-1]
        words = (
            f"{(~sampled).sum()} of its {len(sampled)} weeks were not sampled, and are filled in; the sampled weeks "
            f"alone hold {counted:,.0f}"
        )
        if self.whole and not self._said("outside_window") and self.weeks["week"][[0, -1]].to_list() != [first, last]:
            words += f". If that was the whole run, set season.first_week={first} season.last_week={last}"
        return Doubt(cautions.MOSTLY_FILLED, words, None, counted)

    def _catch_fit(self) -> Doubt | None:
        if self.fit.catch_p_value >= BY_CHANCE:
            return None
        return Doubt(cautions.POOR_FIT, f"the model cannot reproduce its catch (p = {self.fit.catch_p_value:.3f})")

    def _outlying_trials(self) -> list[Doubt]:
        tried = self.weeks.with_row_index("at").drop_nulls("released")
        if "spoiled" in tried.columns:
            tried = tried.filter(pl.col("spoiled").fill_null(0) <= PROBABLY)
        # With capture=delayed, a trial does not measure its own week, and there is no `expected` to hold it to.
        if "expected" not in tried.columns or not tried["recaptured"].sum():
            return []
        released, recaptured, expected = (tried[name].to_numpy() for name in ("released", "recaptured", "expected"))
        gaps, found = logit((recaptured + 0.5) / (released + 1)) - logit(expected), []
        for own, row in enumerate(tried.iter_rows(named=True)):
            others = np.median(np.delete(gaps, own)) if len(gaps) > 2 else 0.0
            implied = float(expit(logit(expected[own]) + others))
            chance = min(
                bdtr(recaptured[own], released[own], implied), bdtrc(recaptured[own] - 1, released[own], implied)
            )
            if abs(gaps[own] - others) > np.log(OUTLYING) and chance < BY_CHANCE:
                without = self.total_if(row["at"], row["median"] / row.get("share_of_days", 1) / implied)
                words = (
                    f"week {row['week']}'s trial is an outlier, with {recaptured[own] / released[own]:.2%} recaptured "
                    f"where the others imply {implied:.2%}; without it the total would be about {without:,.0f}"
                )
                if self.matters(without):
                    found.append(Doubt(cautions.OUTLYING_TRIAL, words, row["week"], without))
        return found

    def _extreme_effort(self) -> list[Doubt]:
        found = []
        for row in self.weeks.with_row_index("at").filter("extreme_effort").iter_rows(named=True):
            without = self.total_if(row["at"], 1 / row["expansion"])
            words = (
                f"week {row['week']} was fished for {row['effort']:.1%} of the usual hours, and holds "
                f"{1 - self.total_if(row['at'], 0) / max(self.total, 1e-300):.0%} of the total; at the usual hours the "
                f"total would be about {without:,.0f}"
            )
            if self.matters(without):
                found.append(Doubt(cautions.EXTREME_EFFORT, words, row["week"], without))
        return found

"""The report's changes to the data: the bootstrap, eggs per redd, and errors by year and throughout."""

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.errors import SpringrunError
from springrun.models.egg.inputs import Broods
from springrun.results.result import Row

col = pl.col
MOST_REDRAWS = 1000  # per replicate
Case = tuple[Row, np.ndarray]  # what was changed, and the survival by year that results


def bootstrap_targets(broods: Broods, replicates: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Logit survival for each replicate, and how many sets were redrawn for leaving (0, 1)."""
    kept: list[np.ndarray] = []
    redrawn = 0
    while len(kept) < replicates:
        survival = broods.survival(*rng.standard_normal((2, broods.years.height)))
        if possible(survival):
            kept.append(survival)
        elif (redrawn := redrawn + 1) > MOST_REDRAWS * replicates:
            raise SpringrunError(
                f"{broods.stream}: the intervals of passage are too wide to bootstrap. Check lower95 and upper95."
            )
    return logit(np.array(kept)), redrawn


def possible(survival: np.ndarray) -> bool:
    """Whether every year's egg `survival` is between 0 and 1."""
    return bool(((survival > 0) & (survival < 1)).all())


def egg_cases(broods: Broods, egg_range: list[float]) -> list[Case]:
    """Each year's survival under each number of eggs per redd in `egg_range`, and under the years' own if given."""
    options: dict[str, np.ndarray | float] = {f"{eggs:g}": eggs for eggs in egg_range}
    if broods.years["eggs_per_redd"].null_count() == 0:
        options["by year"] = broods.years["eggs_per_redd"].to_numpy()
    return [
        ({"eggs_per_redd": label}, broods.survival() * broods.eggs_per_redd / eggs) for label, eggs in options.items()
    ]


def error_cases(broods: Broods) -> dict[str, list[Case]]:
    """One year's passage or redds moved by SDs or by one fish or redd; and all years' moved together (Table 7)."""
    years = broods.years
    cases: dict[str, list[Case]] = {"yearly_error": [], "systematic_error": []}
    sds = {"passage": years["passage_sd"].to_numpy(), "redds": broods.redd_cv * years["redds"].to_numpy()}
    for name, sd in sds.items():
        value, power = years[name].to_numpy(), 1 if name == "passage" else -1
        steps = {f"{size:+d} SD": size * sd for size in (-2, -1, 1, 2)}
        with np.errstate(divide="ignore"):
            cases["systematic_error"] += [
                ({"input": name, "change": label}, broods.survival() * (1 + step / value) ** power)
                for label, step in steps.items()
            ]
            for at, year in enumerate(years["brood_year"]):
                for label, step in (steps | {"-1": 0 * sd - 1, "+1": 0 * sd + 1}).items():
                    relative = step / value * (np.arange(years.height) == at)
                    row = {"input": name, "brood_year": year, "change": label, "relative_change": relative[at]}
                    cases["yearly_error"].append((row, broods.survival() * (1 + relative) ** power))
    return cases


def elasticity(yearly: pl.DataFrame, base: dict[str, float]) -> pl.DataFrame:
    """Table 8: |relative change in a result / relative change in an input|, averaged over the four SD steps."""
    steps = yearly.filter(col("change").str.ends_with("SD") & (col("relative_change") != 0))
    ratios = [
        ((col(name) / value - 1) / col("relative_change")).abs().mean()
        if value
        else pl.lit(None, pl.Float64).alias(name)
        for name, value in base.items()
    ]
    return steps.group_by("stream", "model", "input", "brood_year", maintain_order=True).agg(
        *ratios, col("convergence").first()
    )

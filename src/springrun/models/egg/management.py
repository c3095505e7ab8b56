"""For managers: how often the temperature criteria were met, and what cooler water or more flow would do."""

from datetime import timedelta

import numpy as np
from scipy.special import expit

from springrun.config.models import Scenario, TemperatureCriterion
from springrun.data.calendar import window_dates
from springrun.inference.summaries import quantiles, squared_correlation
from springrun.models.egg.exposure import Exposure, Record, within
from springrun.models.egg.inputs import Broods
from springrun.models.egg.survival import Survival
from springrun.results.result import Row


def criteria_met(broods: Broods, gauge: Record, criteria: list[TemperatureCriterion]) -> list[Row]:
    rows: list[Row] = []
    for criterion in criteria:
        own = []
        for year, survival in zip(broods.years["brood_year"], broods.survival(), strict=True):
            first, last = window_dates(year, criterion.window)
            celsius = gauge.after(first)[0][: (last + timedelta(1) - first).days]
            seen = celsius[~np.isnan(celsius)]
            share = np.mean(seen <= criterion.max_c) if seen.size else np.nan
            own.append(
                {
                    "window": " to ".join(criterion.window),
                    "max_c": criterion.max_c,
                    "brood_year": year,
                    "days": seen.size,
                    "share_met": share,
                    "survival": survival,
                }
            )
        pairs = np.array([(row["share_met"], row["survival"]) for row in own if row["days"]])
        rows += [row | {"r2_with_survival": squared_correlation(*pairs.T) if len(pairs) > 2 else None} for row in own]
    return rows


def outside_data(actual: Exposure, changed: Exposure, scenario: Scenario) -> float:
    """The share of the changed cohort-days beyond anything that redds met at that time of year."""
    then, now = within(actual.month_day, scenario.window), within(changed.month_day, scenario.window)
    if not then.any():
        return float(now.any())
    beyond = [
        (getattr(changed, name)[now] < getattr(actual, name)[then].min())
        | (getattr(changed, name)[now] > getattr(actual, name)[then].max())
        for name in ("celsius", "flow_m3s")
    ]
    return float(np.mean(beyond[0] | beyond[1])) if now.any() else 0.0


def what_if(model: str, actual: Exposure, changed: Exposure, best: np.ndarray, replicates: np.ndarray) -> Row:
    """Mean survival over the years, in percentage points. Cooler water also lengthens incubation."""
    points = np.vstack([best, replicates])
    before, after = (
        100 * expit(Survival(model, exposure).logit(points)[0]).mean(axis=1) for exposure in (actual, changed)
    )
    interval = quantiles((after - before)[1:], ("q025", "q975"), "change_")
    return {"survival_pct": before[0], "new_survival_pct": after[0], "change": after[0] - before[0], **interval}

"""How far each piece of field work that could still be done would narrow the JPE's interval.

Each draw of the forecast implies a result for the work, which is simulated. What a regression of ln JPE on those
results explains is what doing it would teach, on average (Strong, Oakley, Brennan and Breeze 2015).
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from springrun.config.schema import Config
from springrun.inference.sampling import rng_for
from springrun.models.forecast.delta import AtDelta, Forecasts
from springrun.models.forecast.known import Known
from springrun.models.forecast.sums import Sum
from springrun.results.result import Row

DEGREE = 3  # of the regression's polynomial, since the JPE is a sum and so not linear in any one logarithm
TINY = 1e-30


def narrowing(log_total: np.ndarray, successes: np.ndarray, fish: int) -> float:
    """The share by which the interval of ln(total) shrinks, once these successes out of so many fish are known."""
    result = logit((successes + 0.5) / (fish + 1))
    design = np.vander((result - result.mean()) / max(result.std(), TINY), DEGREE + 1)
    residuals = log_total - design @ np.linalg.lstsq(design, log_total, rcond=None)[0]
    return float(max(1 - residuals.std(ddof=DEGREE + 1) / max(log_total.std(ddof=1), TINY), 0))


def field_work(forecasts: Forecasts, delta: AtDelta, headline: Sum | None, known: Known, config: Config) -> list[Row]:
    """For work in the coming week, the most useful first."""
    week = len(known.weeks_over)
    if headline is None or week == len(known.season.weeks):
        return []
    log_total, sizes, rows = np.log(headline.fish.clip(TINY)), config.forecast.field_work, []
    for action, site, chance in _options(forecasts, delta, headline.part.sites, week):
        fish, rng = getattr(sizes, action), rng_for(config.seed, "field work", action, site)
        successes = rng.binomial(fish, chance[np.arange(len(log_total)) % len(chance)].clip(0, 1))
        route = reach.route if action == "tags" and (reach := delta.river.reach(site)) else None
        row = {"action": action, "site": site, "route": route, "fish": fish}
        row |= {"narrowing_rel": 100 * narrowing(log_total, successes, fish)}
        rows.append(row | {"convergence": headline.part.convergence})
    return sorted(rows, key=lambda row: -row["narrowing_rel"])


def _options(
    forecasts: Forecasts, delta: AtDelta, sites: list[str], week: int
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each action and its trap, with draws of the chance that one of its fish is recaptured, spring run, or heard."""
    river, usual_flows = delta.river, None if delta.flows is None else np.median(delta.flows, axis=0)
    for site in sites:
        progress = forecasts[site].progress if forecasts[site].weeks_counted else None
        if progress and progress.next_logit_p is not None:
            yield "trial", site, expit(progress.next_logit_p)
        if progress and progress.next_share is not None and np.ptp(progress.next_share) > 0:
            yield "genotypes", site, progress.next_share
        # The flow will be known without the tags, so they take no credit for it.
        journey = river.plain_journey(site, delta.run_year, usual_flows, river.fry.of_tagged_fish())
        if journey and journey.tagged:
            yield "tags", site, journey.survival[:, week]

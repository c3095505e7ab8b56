"""Where the variance of ln JPE comes from, and how far field work could still narrow it."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import expit, exprel, logit

from springrun.config.schema import Config
from springrun.inference.sampling import rng_for
from springrun.models.forecast.delta import AtDelta, Forecasts
from springrun.models.forecast.known import Known
from springrun.models.forecast.outlook import TrapForecast
from springrun.models.forecast.sums import Sum
from springrun.results.result import Row

SOURCES = ("trap efficiency", "spring-run share", "fish still to come", "survival", "fry_survival", "flow", "factor")
DEGREE = 3  # of the regression's polynomial, since the JPE is a sum and so not linear in any one logarithm
TINY = 1e-30


def variance_shares(log_terms: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each tributary, (source, draw) terms that sum to ln of its fish. The shares sum to 1 over them all.

    Logarithmic-mean weights make the terms sum exactly to ln of the total, and each gets its covariance with that.
    A term that happens to offset the others gets nothing.
    """
    centred = {site: terms - terms.mean(axis=1, keepdims=True) for site, terms in log_terms.items()}
    typical = {site: np.exp(terms.sum(axis=0).mean()) for site, terms in log_terms.items()}
    typical_total = sum(typical.values())
    log_total = np.log(sum(np.exp(terms.sum(axis=0)) for terms in log_terms.values()) / typical_total)
    covariances = {}
    for site, terms in centred.items():
        weight = typical[site] * exprel(terms.sum(axis=0)) / (typical_total * exprel(log_total))
        covariances[site] = ((weight * terms) @ (log_total - log_total.mean())).clip(0)
    whole = sum(values.sum() for values in covariances.values())
    return {site: values / max(whole, TINY) for site, values in covariances.items()}


def _at_trap_terms(forecast: TrapForecast) -> np.ndarray:
    """What abundance so far and its share explain of ln N, by regression; the rest is the fish still to come."""
    log_total = np.log(forecast.fish.weekly.sum(axis=1).clip(TINY))
    explained = np.zeros((2, len(log_total)))
    if progress := forecast.progress:
        all_runs = np.log(progress.estimate.all_runs.sum(axis=1, dtype=float).clip(TINY))
        share = np.log(progress.weekly.sum(axis=1).clip(TINY)) - all_runs
        known = np.array([all_runs - all_runs.mean(), share - share.mean()])[:, np.arange(len(log_total)) % len(share)]
        slopes = np.linalg.lstsq(known.T, log_total - log_total.mean(), rcond=1e-6)[0]
        explained = slopes[:, None] * known
    return np.vstack([explained, log_total - explained.sum(axis=0)])


def _river_terms(forecast: TrapForecast, delta: AtDelta) -> np.ndarray:
    """ln survival at the median flows and fry survival; then what each draw's fry survival, flows and factor add."""
    weekly, journey, river = forecast.fish.weekly, delta.journeys[forecast.site], delta.river
    usual_flows = None if delta.flows is None else np.median(delta.flows, axis=0)
    steps = [
        river.plain_journey(forecast.site, delta.run_year, flows, fry) or journey
        for flows, fry in ((usual_flows, river.fry.at_its_median()), (usual_flows, river.fry), (delta.flows, river.fry))
    ]
    logs = [np.log(np.average(each.survival, 1, weekly.clip(TINY)).clip(TINY)) for each in (*steps, journey)]
    return np.diff(logs, axis=0, prepend=0)


def uncertainty(forecasts: Forecasts, delta: AtDelta) -> list[Row]:
    """Largest share first."""
    if delta.total is None:
        return []
    terms = {
        site: np.vstack([_at_trap_terms(forecasts[site]), _river_terms(forecasts[site], delta)])
        for site in delta.total.sites
    }
    shares = [
        (round(float(share), 6), source, site)
        for site, own in variance_shares(terms).items()
        for source, share in zip(SOURCES, own, strict=True)
    ]
    return [
        {"source": source, "site": site, "variance_share": share, "convergence": delta.total.convergence}
        for share, source, site in sorted(shares, reverse=True)
    ]


# How far each piece of field work that could still be done would narrow the JPE's interval. Each draw of the forecast
# implies a result for the work, which is simulated. What a regression of ln JPE on those results explains is what doing
# it would teach, on average (Strong, Oakley, Brennan and Breeze 2015).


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

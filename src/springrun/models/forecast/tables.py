"""The forecast as tables: each trap's rows, the sums, the parts that add up, and the chance of each threshold."""

from collections.abc import Iterator, Mapping

import numpy as np

from springrun.config.models import ForecastThresholds
from springrun.config.schema import Config
from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta, Forecasts
from springrun.models.forecast.entry import EXPECTED, FRY_REAR, Entry
from springrun.models.forecast.freshness import days_since_catch
from springrun.models.forecast.known import Known
from springrun.models.forecast.outlook import TrapForecast
from springrun.models.forecast.sums import Sum
from springrun.results import cautions
from springrun.results.result import Row, spread

INTERVALS = ("median", "q25", "q75", "q10", "q90", "q025", "q975")
MIDDLING = (0.4, 0.6)
TINY = 1e-300


def _about(trap: TrapForecast) -> Row:
    return {"site": trap.site, "run": trap.fish.run}


def model_rows(trap: TrapForecast) -> list[Row]:
    """One trap's rows of forecast.csv: its season's total in fish, by each model."""
    basis: Row = {"spawners": trap.spawners} if trap.spawners else {}
    basis["started_from"] = trap.started_from
    if trap.progress and (cumulative := trap.cumulative_so_far) is not None:
        basis |= {"so_far": np.median(cumulative[:, -1]), "through_week": trap.progress.weeks["week"][-1]}
    if cautions.AT_LEAST in trap.fish.cautions:
        basis["at_least"] = np.quantile(trap.totals[trap.preferred], 0.025)
    basis |= {"cautions": cautions.cell(trap.fish.cautions), "convergence": trap.fish.convergence}
    return [
        _about(trap) | {"model": model, "preferred": model == trap.preferred} | quantiles(fish, INTERVALS) | basis
        for model, fish in trap.totals.items()
    ]


def sum_row(total: Sum) -> Row:
    """A sum's row of forecast.csv."""
    described = total.part.row()
    shown = ["run", "lacks", "cautions", "convergence"]
    if total.model.startswith("jpe"):
        shown.append("fry_assumption")
    key = {"site": total.label, "model": total.model, "preferred": True}
    return key | quantiles(total.fish, INTERVALS) | {name: described[name] for name in shown}


def jpe_rows(delta: AtDelta) -> list[Row]:
    """Each tributary's part and the totals, with the median of the plain chain beside each."""
    plain = delta.plain_parts | delta.plain_totals
    return [
        {"site": site} | part.row() | {"traps_and_tags": np.median(plain[site].at_delta)}
        for site, part in (delta.parts | delta.totals).items()
    ]


def so_far_rows(trap: TrapForecast, known: Known) -> list[Row]:
    """The fish that have passed one trap by the end of each week so far."""
    if trap.progress is None or (cumulative := trap.cumulative_so_far) is None:
        return []
    weeks = trap.progress.weeks["week"]
    return spread(
        _about(trap) | {"convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(cumulative, INTERVALS),
    )


def weekly_rows(trap: TrapForecast, known: Known) -> list[Row]:
    """Fish in each week still to come: Eq. 11 of the timing report."""
    weekly, ahead = trap.fish.weekly, slice(len(known.weeks_over), None)
    weeks = known.season.weeks[ahead]
    return spread(
        _about(trap) | {"model": trap.preferred, "convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(weekly[:, ahead], INTERVALS),
        **quantiles(weekly.cumsum(axis=1)[:, ahead], INTERVALS, "cumulative_"),
    )


def date_rows(trap: TrapForecast, known: Known) -> list[Row]:
    """The dates by which 10, 50 and 90% of one trap's fish will have passed it."""
    dates = jpe.passage_dates(trap.fish.weekly, jpe.week_edges(known.season, known.run_year))
    return [
        _about(trap) | {"model": trap.preferred, "place": "the trap"} | row | {"convergence": trap.fish.convergence}
        for row in dates
    ]


def tributary_rows(
    known: Known,
    forecasts: Mapping[str, TrapForecast],
    remarks: Mapping[str, list[str]],
    sums: Mapping[str, Sum],
    config: Config,
) -> Iterator[Row]:
    """Each stream, and whether it is in the totals. `remarks` has every trap that was to be forecast."""
    in_total, in_jpe = (sums[model].part.sites if model in sums else [] for model in ("total", "jpe"))
    for (stream,), sites in known.tables["sites"].sort("stream", "site").group_by("stream", maintain_order=True):
        site = next((name for name in sites["site"] if name in remarks), None)
        words = "; ".join(remarks[site]) if site else "none of its traps is in forecast.sites, or has data yet"
        if sites["mainstem"].all():
            words = "a mainstem trap counts the tributaries' fish again, so it is only a check"
        yield {
            "stream": stream,
            "site": site,
            "model": forecasts[site].preferred if site and site in forecasts else None,
            "in_total": site in in_total,
            "in_jpe": site in in_jpe,
            "days_since_catch": days_since_catch(known, site) if site else None,
            **_spawners(known, stream, forecasts.get(site or ""), config),
            "remarks": words or None,
        }


def _spawners(known: Known, stream: str, trap: TrapForecast | None, config: Config) -> Row:
    """This brood's count where there is one, by the method that the forecast leans on most; or else its estimate."""
    counts = known.tables["adults"].filter(stream=stream, year=known.brood_year).drop_nulls("count")
    by_method, method = dict(counts["method", "count"].rows()), trap.spawner_method if trap else None
    number = trap.spawner_estimate if trap and method else None
    if by_method:
        method = method if method in by_method else next(iter(by_method))
        number = by_method[method]
    if number is None:
        return {"spawners": None, "spawners_are": None, "spawners_counted": False}
    of_nests = method == "redd" and stream not in config.jpe.checks.redds_are_adults
    return {"spawners": number, "spawners_are": "nests" if of_nests else "adults", "spawners_counted": bool(by_method)}


# The forecast in parts that add up. Medians of parts do not add to the median of their sum. So each part is given its
# mean share of the sum in the middling draws, those whose sum is between its 40th and 60th percentiles, and that share
# of the sum's median.


def apportion(parts: np.ndarray) -> np.ndarray:
    """From draws shaped (draw, part) to one number for each part. They add to the median of the draws' sums."""
    totals = parts.sum(axis=1)
    low, high = np.quantile(totals, MIDDLING, method="nearest")
    middling = (low <= totals) & (totals <= high)
    return np.asarray(np.median(totals) * (parts[middling] / totals[middling, None].clip(TINY)).mean(axis=0))


def accounting(forecasts: Forecasts, delta: AtDelta, headline: Sum | None, weeks_over: int) -> list[Row]:
    """Each trap's fish `so_far`, from its catch; `unseen`, in weeks that are over with none; and `to_come`."""
    if headline is None:
        return []
    weeks = {
        (site, part): span
        for site in headline.part.sites
        for part, span in _spans(forecasts[site].weeks_counted, weeks_over).items()
    }
    fish = {key: forecasts[key[0]].fish.weekly[:, span] for key, span in weeks.items()}
    at_trap = apportion(np.column_stack([own.sum(axis=1) for own in fish.values()]))
    at_delta = np.full(len(weeks), np.nan)
    if headline.model == "jpe":
        arriving = [(own * delta.journeys[key[0]].survival[:, weeks[key]]).sum(axis=1) for key, own in fish.items()]
        at_delta = apportion(np.column_stack(arriving))
    return [
        {"site": site, "part": part, "spawners": forecasts[site].spawner_estimate, "at_trap": trap, "at_delta": arrive}
        | {"cautions": cautions.cell(_part(site, forecasts, delta)), "convergence": headline.part.convergence}
        for (site, part), trap, arrive in zip(weeks, at_trap, at_delta, strict=True)
    ]


def _spans(counted: int, over: int) -> dict[str, slice]:
    spans = {"so_far": slice(0, counted), "unseen": slice(counted, over)}
    return {part: span for part, span in spans.items() if span.stop > span.start} | {"to_come": slice(over, None)}


def _part(site: str, forecasts: Forecasts, delta: AtDelta) -> list[str]:
    return delta.parts[site].cautions if site in delta.parts else forecasts[site].fish.cautions


def chances(
    wanted: ForecastThresholds, headline: Sum | None, entries: dict[str, Entry], notes: list[str]
) -> Iterator[Row]:
    """Each `chance` is of being at or above the threshold."""
    if headline is None:
        if wanted.fish or wanted.entered:
            notes.append("There is no sum, so no threshold is checked.")
        return
    verdict = {"convergence": headline.part.convergence}
    for fish in wanted.fish:
        yield _row(headline.model, None, fish, None, headline.fish) | verdict
    if wanted.entered and not entries:
        notes.append("Without travel times and timing, there is no chance of a share having entered the Delta.")
    for share in wanted.entered:
        for scenario in [name for name in (EXPECTED, FRY_REAR) if name in entries]:
            yield _row("share_entered", scenario, share.share, share.by, entries[scenario].share_by(share.by)) | verdict


def _row(quantity: str, scenario: str | None, threshold: float, by: object, draws: np.ndarray) -> Row:
    chance = np.mean(draws >= threshold * (1 - 1e-12))
    return {"quantity": quantity, "scenario": scenario, "threshold": float(threshold), "by": by, "chance": chance}

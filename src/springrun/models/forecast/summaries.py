"""A forecast as a result. It hands each table and each caution the parts that they are made from."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.inference.diagnostics import OK
from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast import delta, entry, freshness, tables, words
from springrun.models.forecast.delta import Forecasts
from springrun.models.forecast.estimate import Forecast
from springrun.models.forecast.headline import headline_table
from springrun.models.forecast.past import PastSeasons, on_this_seasons_days
from springrun.models.forecast.sums import AT_DELTA, Sum, add_up, headline
from springrun.models.forecast.tables import accounting, chances
from springrun.models.forecast.uncertainty import field_work, uncertainty
from springrun.results.draws import Posterior
from springrun.results.result import Result, Row


def summarise(forecast: Forecast, past: PastSeasons | None = None) -> Result:
    """A forecast as its stage's tables, draws, notes and cautions, with any `past` seasons beside it."""
    known, traps, at_traps, at_delta = forecast.known, forecast.traps, forecast.at_traps, forecast.delta
    result, sums = Result(), add_up(at_traps, at_delta, traps)
    for report in forecast.reports:
        result.include(report)
    remarks = {
        site: words.trap_remarks(at_traps[site], traps, at_delta.parts)
        if site in at_traps
        else [*forecast.now.remarks.get(site, []), *earlier.remarks]
        for site, earlier in forecast.history.traps.items()
    }
    result.notes += [f"{site}: {'; '.join(lines)}." for site, lines in remarks.items() if lines]
    result.notes += words.starts(at_traps, traps.names)
    if forecast.tributaries.reconciles:
        result.notes += jpe.reconcile.without_factors(list(at_delta.parts), at_delta.river, traps.names)

    if at_delta.river.tags:
        result.notes += at_delta.river.wild.notes()
    config, top, past = at_delta.river.config, headline(sums), past or PastSeasons()
    entries = entry.entries(at_traps, at_delta, config.jpe.fry_rearing_days)
    in_the_past = _past_entries(past, entries)
    timed = [trap for trap in at_traps.values() if trap.timed]
    rows = {
        "forecast": [row for trap in at_traps.values() for row in tables.model_rows(trap)],
        "jpe": tables.jpe_rows(at_delta),
        "factors": forecast.tributaries.life_cycle.past.factor_rows(list(at_delta.parts), at_delta.river.factors),
        "scenarios": delta.scenarios(at_traps, at_delta),
        "uncertainty": uncertainty(at_traps, at_delta),
        "accounting": accounting(at_traps, at_delta, top, len(known.weeks_over)),
        "delta_entry": [*entry.entry_rows(entries, at_delta), *_past_entry_rows(in_the_past)],
        "halfway": list(entry.halfway_rows(entries | in_the_past)),
        "thresholds": list(chances(config.forecast.thresholds, top, entries, result.notes)),
        "field_work": field_work(at_traps, at_delta, top, known, config),
        "past": past.totals,
        "to_come": forecast.methods.tables.get("to_come", pl.DataFrame()).to_dicts(),
        "ages": freshness.ages(known, list(at_traps), config),
        "so_far": [row for trap in at_traps.values() for row in tables.so_far_rows(trap, known)],
        "weekly": [row for trap in timed for row in tables.weekly_rows(trap, known)],
        "dates": [row for trap in timed for row in tables.date_rows(trap, known)],
        "tributaries": list(tables.tributary_rows(known, at_traps, remarks, sums, config)),
    }
    rows["forecast"] += map(tables.sum_row, sums.values())
    rows["dates"] += _arrival_rows(entries.get(entry.EXPECTED), at_delta.total, result.notes)
    dated = {"as_of": known.day, "run_year": known.run_year}
    result.add_rows({name: [dated | row for row in some] for name, some in rows.items()})

    if (figures := headline_table(result.tables)).height:
        result.tables["headline"] = figures
    result.cautions += [
        *words.streams_left_out(rows["tributaries"], known, traps),
        *words.of_the_catch(at_traps, traps.names),
        *freshness.stale_inputs(rows["ages"], traps.names),
        *freshness.missing_spawners(known, list(at_traps), forecast.spawner_sets),
        *words.conflicts(at_traps, traps.names),
        *words.of_the_river(at_delta, traps),
        *words.of_the_shares(at_traps, traps.names, forecast.history.shares.weak),
        *words.without_evidence(at_traps, traps.names),
    ]
    result.draws["forecast"], result.metrics = _draws(at_traps, sums), result.metrics | _metrics(sums)
    return result


def _arrival_rows(expected: entry.Entry | None, total: "jpe.Part | None", notes: list[str]) -> list[Row]:
    if total is None:
        return []
    if untimed := [site for site in total.sites if not (expected and site in expected.daily)]:
        notes.append(f"Arrival at the Delta leaves out {', '.join(untimed)}, for want of timing or of travel times.")
    about = {"site": AT_DELTA, "run": total.run, "model": "jpe", "place": "the Delta"}
    return [about | row | {"convergence": total.convergence} for row in expected.dates()] if expected else []


def _past_entries(past: PastSeasons, entries: Mapping[str, entry.Entry]) -> dict[str, entry.Entry]:
    """The earlier seasons as a scenario, in which each season stands for a draw."""
    if not (entries and past.daily):
        return {}
    expected = entries[entry.EXPECTED]
    daily = on_this_seasons_days(past, expected.daily[jpe.TOTAL].shape[1])
    return {entry.PAST: entry.Entry({jpe.TOTAL: daily}, expected.first_day)}


def _past_entry_rows(past: Mapping[str, entry.Entry]) -> list[Row]:
    about = {"scenario": entry.PAST, "site": jpe.TOTAL}
    weeks = [row for own in past.values() for row in entry.weekly_rows(*own.by_week(jpe.TOTAL))]
    return [about | row | {"convergence": OK} for row in weeks]


def _draws(forecasts: Forecasts, sums: Mapping[str, Sum]) -> Posterior:
    draws = {"tributary": np.column_stack([trap.totals[trap.preferred] for trap in forecasts.values()])[None]}
    draws |= {model: total.fish[None] for model, total in sums.items()}
    return Posterior(draws, {"tributary": ["site"]}, {"site": list(forecasts)})


def _metrics(sums: Mapping[str, Sum]) -> dict[str, float]:
    return {
        f"{model}_{name}": float(value)
        for model, total in sums.items()
        for name, value in quantiles(total.fish, ("q10", "median", "q90")).items()
    }

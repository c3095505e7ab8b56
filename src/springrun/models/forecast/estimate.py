"""The forecast for each tributary, and their total."""

from collections import defaultdict
from datetime import date

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.diagnostics import worst
from springrun.inference.runner import Runner
from springrun.inference.sampling import rng_for, spaced
from springrun.inference.scores import naive_mixture
from springrun.inference.summaries import beta_draws, log_sd, quantiles
from springrun.models.forecast import combine
from springrun.models.forecast.history import Trap, choose_sites, gather
from springrun.models.forecast.known import known_tables, season_ahead
from springrun.models.stock_recruit.inputs import Series
from springrun.models.timing.curve import Axis, new_year
from springrun.models.timing.inputs import covariate_as_known, covariates_of
from springrun.results.result import Posterior, Result, Row, spread

col = pl.col
INTERVALS = ("median", "q25", "q75", "q10", "q90", "q025", "q975")
MIN_NAIVE_YEARS = 3
Rows = dict[str, list[Row]]


def forecast_season(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Forecast the season under way on `config.forecast.as_of`, or the next one, from what was known that day."""
    season = Season.of(config.season)
    if (day := config.forecast.as_of or season.last_sampled_day(tables["catch"])) is None:
        raise MissingInputs("there is no catch to date the forecast by; set forecast.as_of")
    known, run_year, result = known_tables(tables, day, config), season_ahead(season, day), Result()
    weeks_over = [week for week in season.weeks if season.end(run_year, week) <= day]
    traps = gather(
        known, choose_sites(known, config.forecast.sites), run_year, weeks_over, config, runner or Runner(), result
    )

    rows: Rows = defaultdict(list)
    best = {}
    for trap in traps:
        if trap.missing:
            result.notes.append(f"{trap.site}: {'; '.join(trap.missing)}.")
        if found := _forecast_trap(trap, known, run_year, day, len(weeks_over), config, rows):
            best[trap.site] = found
    if not best:
        raise MissingInputs(f"no tributary has enough earlier seasons for a forecast as of {day}")
    _add_up(best, traps, known, config, rows, result)
    result.add_rows({name: [{"as_of": day, "run_year": run_year} | row for row in some] for name, some in rows.items()})
    return result


def _prior(trap: Trap, count: int, rng: np.random.Generator) -> tuple[str, combine.Prior] | None:
    if trap.spawners and trap.stock_recruit:
        (data, name, now), draws = trap.spawners, spaced(trap.stock_recruit.fit.flat(), count)
        spawners = now["spawners"].to_numpy()
        series = Series(
            0 * spawners,
            0 * spawners,
            spawners / data.mean_spawners,
            log_sd(now["spawner_sd"].to_numpy() / spawners),
            data.design(name, now),
        )
        log_ratio = trap.stock_recruit.model.predict(draws, series, rng.standard_normal((count, 1)))[:, 0]
        return "stock_recruit", combine.Prior(np.log(spawners) + log_ratio, draws["sigma_p"])
    if trap.earlier.height >= MIN_NAIVE_YEARS:
        return "naive", combine.Prior(*naive_mixture(np.log(trap.earlier["mean"].to_numpy()), count, rng))
    return None


def _curves(
    trap: Trap, known: Tables, run_year: int, day: date, config: Config, rng: np.random.Generator
) -> np.ndarray | None:
    if not (trap.timing and trap.timing_data):
        return None
    (data, name), count = trap.timing_data, config.forecast.draws
    model, x = data.models[name], {}
    this_year = known["covariates"].filter((col("stream") == data.stream) & (col("year") == run_year - 1))
    weeks = trap.weeks if trap.weeks.height else data.weeks.clear()
    for covariate in covariates_of(model):
        value = dict(this_year.select("covariate", "value").iter_rows()).get(covariate)
        x[covariate], certain = covariate_as_known(data, covariate, run_year, weeks, value, day, config, rng, count)
        if not certain:
            trap.missing.append(f"{covariate} is not known yet, so timing averages over earlier years' values")
    return new_year(
        trap.timing.hyper.flat(count), x.get(model.median_date or "", 0.0), x.get(model.steepness or "", 0.0), rng
    )


def _forecast_trap(
    trap: Trap, known: Tables, run_year: int, day: date, weeks_over: int, config: Config, rows: Rows
) -> tuple[str, np.ndarray] | None:
    """Adds the trap's rows, and returns the name and draws of the forecast that uses the most."""
    rng, count = rng_for(config.seed, "forecast", trap.site), config.forecast.draws
    axis = Axis.of(Season.of(config.season), config.timing.weeks_before_season)
    prior, curves = _prior(trap, count, rng), _curves(trap, known, run_year, day, config, rng)
    log_totals = {prior[0]: rng.normal(prior[1].mean, prior[1].sd)} if prior else {}
    if trap.progress and curves is not None:
        so_far, log_passed = trap.progress.so_far, curves[:, axis.lead + trap.progress.weeks.height - 1]
        log_totals["in_season"] = combine.in_season(so_far, log_passed, rng)
        if prior:
            log_totals["combined"], chosen = combine.combined(prior[1], so_far, log_passed, rng)
            curves = curves[chosen]
            if len(np.unique(chosen)) < count / 20:
                trap.missing.append("catch so far conflicts with the pre-season forecast, so the combined one is rough")
    if not log_totals:
        return None

    totals = {name: np.exp(draws.clip(-50, 50)) for name, draws in log_totals.items()}
    name, key = list(totals)[-1], {"site": trap.site, "run": trap.run}
    verdict = {"convergence": worst(inputs=trap.verdicts)}
    basis: Row = (
        {"spawners": f"{trap.spawners[2]['spawners'][0]:,.0f} ({trap.spawners[0].method}), {trap.spawners[1]}"}
        if trap.spawners
        else {}
    )
    if trap.progress:
        basis |= {"so_far": np.median(trap.progress.cumulative[:, -1]), "through_week": trap.progress.weeks["week"][-1]}
        ends = [axis.season.end(run_year, week) for week in trap.progress.weeks["week"]]
        rows["so_far"] += spread(
            key | verdict,
            week=trap.progress.weeks["week"],
            week_end=ends,
            **quantiles(trap.progress.cumulative, INTERVALS),
        )
    rows["forecast"] += [
        key | {"model": model, "preferred": model == name, **quantiles(fish, INTERVALS), **basis, **verdict}
        for model, fish in totals.items()
    ]
    if curves is not None:
        for table, some in _timing_rows(totals[name], np.exp(curves), axis, run_year, weeks_over).items():
            rows[table] += [key | {"model": name} | row | verdict for row in some]
    return name, totals[name]


def _timing_rows(total: np.ndarray, passed: np.ndarray, axis: Axis, run_year: int, weeks_over: int) -> Rows:
    """Fish in each week still to come (Eq. 11), and the dates by which 10, 50 and 90% will have passed."""
    ends, ahead = axis.end_dates(run_year), slice(axis.lead + weeks_over, axis.trapped.stop)
    cumulative = total[:, None] * passed
    weekly = np.diff(cumulative, prepend=0, axis=1)
    columns = quantiles(weekly[:, ahead], INTERVALS) | quantiles(cumulative[:, ahead], INTERVALS, "cumulative_")
    days = np.array([ends[0].toordinal() - 7, *(end.toordinal() for end in ends)], float)
    curves = np.column_stack([np.zeros(len(passed)), passed])
    dates = []
    for percent in (10, 50, 90):
        reached = quantiles(
            np.array([np.interp(percent / 100, curve, days) for curve in curves]),
            ("median", "q10", "q90"),
        )
        dates.append(
            {"percent_passed": percent}
            | {name: date.fromordinal(round(float(value))) for name, value in reached.items()}
        )
    return {"weekly": spread({}, week=axis.weeks[ahead], week_end=ends[ahead], **columns), "dates": dates}


def _add_up(
    best: dict[str, tuple[str, np.ndarray]],
    traps: list[Trap],
    known: Tables,
    config: Config,
    rows: Rows,
    result: Result,
) -> None:
    """The total at the traps and the juvenile production estimate, draw by draw."""
    by_site, names = {trap.site: trap for trap in traps}, dict(known["sites"].select("site", "name").iter_rows())
    survival = {site: (mean, sd) for site, mean, sd in known["survival"].iter_rows()}
    parts: dict[str, dict[str, np.ndarray]] = {"total at the traps": {}, "JPE at the Delta": {}}
    for (stream,), sites in known["sites"].sort("stream", "site").group_by("stream", maintain_order=True):
        site = next((name for name in sites["site"] if name in by_site), None)
        reason = "; ".join(by_site[site].missing) if site else "none of its traps is in forecast.sites, or has data yet"
        if sites["mainstem"].all():
            reason = "a mainstem trap counts the tributaries' fish again, so it is only a check"
        elif site in best:
            parts["total at the traps"][site] = fish = best[site][1]
            if site in survival:
                parts["JPE at the Delta"][site] = fish * beta_draws(
                    *survival[site], len(fish), rng_for(config.seed, "survival", site)
                )
            elif survival:
                reason = "; ".join(filter(None, [reason, "not in survival.csv, so not in the JPE"]))
        counted = {"in_total": site in parts["total at the traps"], "in_jpe": site in parts["JPE at the Delta"]}
        rows["tributaries"].append(
            {
                "stream": stream,
                "site": site,
                "model": best[site][0] if site in best else None,
                **counted,
                "remarks": reason or None,
            }
        )
        if not counted["in_total"] and not sites["mainstem"].all():
            result.cautions.append(f"{stream.title()} is not in the total: {reason}.")

    draws = {"tributary": np.column_stack([fish for _, fish in best.values()])[None]}
    for (label, terms), key in zip(parts.items(), ("total", "jpe"), strict=True):
        if terms:
            runs, fish = {by_site[site].run for site in terms}, np.sum(list(terms.values()), axis=0)
            verdict = worst(inputs=[verdict for site in terms for verdict in by_site[site].verdicts])
            row = {"site": label, "run": min(runs) if len(runs) == 1 else "mixed", "model": key, "preferred": True}
            rows["forecast"].append(row | quantiles(fish, INTERVALS) | {"convergence": verdict})
            result.metrics |= {
                f"{key}_{name}": float(value) for name, value in quantiles(fish, ("q10", "median", "q90")).items()
            }
            draws[key] = fish[None]
    result.draws["forecast"] = Posterior(draws, {"tributary": ["site"]}, {"site": list(best)})
    if not survival:
        result.cautions.append(
            "There is no survival.csv, so the forecast stops at the traps and gives no estimate at the Delta."
        )
    if every_run := [names[site] for site in best if by_site[site].run == "all"]:
        result.cautions.append(
            f"Without spring-run proportions, the forecast counts Chinook of all runs at {', '.join(every_run)}."
        )
    if guessed := [names[site] for site, (name, _) in best.items() if name == "naive"]:
        result.cautions.append(
            "With neither spawners nor catch to go on, the forecast is only the spread of earlier years at "
            f"{', '.join(guessed)}."
        )

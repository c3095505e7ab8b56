"""The models as a library. Each takes polars frames and a config, and gives a Result."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun import upgrade
from springrun.config.schema import Config
from springrun.data.reading.frames import check_frames
from springrun.data.schemas import PREPARED, Tables
from springrun.jobs.runner import Runner
from springrun.models.abundance import stage as abundance_stage
from springrun.models.capture import stage as capture_stage
from springrun.models.egg import estimate as egg_stage
from springrun.models.forecast import stage as forecast_stage
from springrun.models.jpe import estimate as jpe_stage
from springrun.models.p2s import stage as p2s_stage
from springrun.models.registry import all_stages
from springrun.models.spring_run import stage as spring_run_stage
from springrun.models.stock_recruit import stage as stock_recruit_stage
from springrun.models.survival import stage as survival_stage
from springrun.models.timing import stage as timing_stage
from springrun.results.draws import Posterior
from springrun.results.folder import StageFolder
from springrun.results.result import Origin, Result, Stored


def estimate_capture(
    tables: Tables,
    config: Config,
    runner: Runner | None = None,
    sites: list[str] | None = None,
    open_year: int | None = None,
    only_year: int | None = None,
) -> Result:
    """Capture probability in every week of `catch`, from `trials`.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.
        sites: Only these traps' weeks. By default, all.
        open_year: A season under way, whose trials then inform that season alone.
        only_year: Only this run year's weeks.

    Examples:
        >>> estimate_capture(tables, config).table("parameters")
    """
    _check(tables, "capture")
    return _described(
        capture_stage.estimate_capture(tables, config, runner or Runner(), sites, open_year, only_year),
        "capture",
        tables,
        config,
    )


def estimate_spring_run(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Each week's spring-run share, from `genetics` and `lengths`, or as given in `spring_run`.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.

    Examples:
        >>> estimate_spring_run(tables, config).table("weekly")
    """
    _check(tables, "spring_run")
    return _described(
        spring_run_stage.estimate_spring_run(tables, config, runner or Runner()), "spring_run", tables, config
    )


def estimate_abundance(
    tables: Tables,
    capture: Tables,
    capture_draws: Mapping[str, Posterior],
    config: Config,
    runner: Runner | None = None,
    check_cap: bool = True,
    shares: Stored | None = None,
) -> Result:
    """The fish that passed each trap, by week and by season.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        capture: The tables of `estimate_capture`.
        capture_draws: Its draws.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.
        check_cap: Whether to refit under a looser cap, to see how far the cap matters.
        shares: The result of `estimate_spring_run`. Without it, only given shares are used.

    Examples:
        >>> estimate_abundance(tables, capture.tables, capture.draws, config).table("annual")
    """
    _check(tables, "abundance")
    return _described(
        abundance_stage.estimate_abundance(
            tables, capture, capture_draws, config, runner or Runner(), check_cap, shares
        ),
        "abundance",
        tables,
        config,
    )


def estimate_survival(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Survival and travel time to the Delta, from `tags` and `river_flows`.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.

    Examples:
        >>> estimate_survival(tables, config).table("comparison")
    """
    _check(tables, "survival")
    return _described(survival_stage.estimate_survival(tables, config, runner or Runner()), "survival", tables, config)


def estimate_jpe(
    tables: Tables, abundance: Stored, survival: Stored | None, config: Config, runner: Runner | None = None
) -> Result:
    """Past seasons' fish at the Delta, reconciled with their eggs and returning adults.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        abundance: The result of `estimate_abundance`.
        survival: That of `estimate_survival`, or None to use only the table `survival`.
        config: From `load_config`.
        runner: From `open_runner`, to keep the fit in the cache.

    Examples:
        >>> estimate_jpe(tables, abundance, survival, config).plot("annual")
    """
    _check(tables, "jpe")
    return _described(
        jpe_stage.estimate_jpe(tables, abundance, survival, config, runner or Runner()), "jpe", tables, config
    )


def estimate_stock_recruit(
    tables: Tables, abundance: Tables, config: Config, runner: Runner | None = None, p2s: Tables | None = None
) -> Result:
    """Outmigrants against spawners, with each covariate ranked on held-out years.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        abundance: The tables of `estimate_abundance`, or {} where `tables` has `outmigrants`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.
        p2s: The tables of `estimate_p2s`, for stock_recruit.filled_spawners.

    Examples:
        >>> estimate_stock_recruit(tables, abundance.tables, config).table("comparison")
    """
    _check(tables, "stock_recruit")
    return _described(
        stock_recruit_stage.estimate_stock_recruit(tables, abundance, config, runner or Runner(), p2s),
        "stock_recruit",
        tables,
        config,
    )


def estimate_timing(tables: Tables, abundance: Tables, config: Config, runner: Runner | None = None) -> Result:
    """When the fish pass each trap, and how well that forecasts a held-out season.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        abundance: The tables of `estimate_abundance`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.

    Examples:
        >>> estimate_timing(tables, abundance.tables, config).table("accuracy")
    """
    _check(tables, "timing")
    return _described(
        timing_stage.estimate_timing(tables, abundance, config, runner or Runner()), "timing", tables, config
    )


def forecast_season(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """The season under way on `config.forecast.as_of`, or the next one, from what was known that day.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.

    Examples:
        >>> forecast_season(tables, load_config("forecast.as_of=2024-02-01")).table("jpe")
    """
    _check(tables, "forecast")
    return _described(forecast_stage.forecast_season(tables, config, runner or Runner()), "forecast", tables, config)


def estimate_p2s(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Spawners against passage in `adults`, with each covariate ranked on held-out years.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.

    Examples:
        >>> estimate_p2s(tables, config).table("selection")
    """
    _check(tables, "p2s")
    return _described(p2s_stage.estimate_p2s(tables, config, runner or Runner()), "p2s", tables, config)


def estimate_egg_survival(
    tables: Tables, config: Config, runner: Runner | None = None, abundance: Tables | None = None
) -> Result:
    """Egg-to-fry survival, from `redds`, `gauges` and `juvenile_passage`.

    Args:
        tables: The input tables, from `load_dataset(config).tables` or `complete`.
        config: From `load_config`.
        runner: From `open_runner`, to fit in parallel. By default, one fit at a time.
        abundance: The tables of `estimate_abundance`, for egg.passage=abundance.

    Examples:
        >>> estimate_egg_survival(tables, config).table("what_if")
    """
    _check(tables, "egg")
    return _described(
        egg_stage.estimate_egg_survival(tables, config, runner or Runner(), abundance), "egg", tables, config
    )


def open_result(folder: str | Path) -> Result:
    """A result that was saved, or a stage's folder from `springrun run` or `dvc repro`.

    Args:
        folder: The one that holds its manifest.json.

    Examples:
        >>> open_result("results/abundance").plot("annual_all")
    """
    stored = StageFolder(Path(folder))
    manifest, stage = stored.manifest, all_stages().get(stored.manifest.stage)
    tables = upgrade.result_tables(manifest.stage, stored.tables)
    named = [frame.select("site", name="site_name") for frame in tables.values() if "site_name" in frame.columns]
    sites = pl.concat([PREPARED["sites"].empty().select("site", "name"), *named]).drop_nulls().unique("site")
    return Result(
        tables,
        dict(stored.draws),
        stored.metrics,
        list(manifest.notes),
        list(manifest.cautions),
        tables["diagnostics"].drop("site_name").to_dicts() if "diagnostics" in tables else [],
        stan_fits=dict(stored.stan_fits),
        origin=Origin(manifest.stage, manifest.dataset, manifest.config, sites, stage.figures if stage else None),
    )


def _check(tables: Tables, stage: str) -> None:
    """Frames may have been made or edited in Python, so those that the stage reads are checked as files are."""
    check_frames(tables, all_stages()[stage].tables)


def _described(result: Result, name: str, tables: Tables, config: Config) -> Result:
    stage = all_stages()[name]
    result.origin = Origin(name, config.dataset.name, config.plain(stage.keys), tables["sites"], stage.figures)
    return result

"""Any dataset, as the input tables."""

from functools import partial
from pathlib import Path

from springrun.config.inputs import DEFAULT_PATH, no_effect
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.covariates import assemble
from springrun.data.prepare.marked_fish import with_weeks_late
from springrun.data.prepare.overlay import with_extra
from springrun.data.prepare.plausible import yearlings_as_young
from springrun.data.problems import most_serious_first, raise_errors
from springrun.data.reading.folder import Inputs, read_folder, read_given
from springrun.data.schemas import BY_DAY
from springrun.errors import SpringrunError
from springrun.workspace import Workspace

DEMO_SEED = 2025  # apart from the master seed, so that a sweep over seeds keeps its data


def load_dataset(config: Config, workspace: Workspace | None = None) -> Inputs:
    """The checked tables of `config.dataset`, with covariates derived from its gauges. Bad input raises.

    Args:
        config: From `load_config`.
        workspace: Whose pins and downloads to use. By default, the one around the working folder.

    Examples:
        >>> load_dataset(load_config("dataset=latest")).tables["catch"]
    """
    inputs = _base(config, workspace or Workspace.find())
    raise_errors(inputs.problems)
    if config.dataset.extra:
        _add_extra(inputs, Path(config.dataset.extra).expanduser(), config)
    if not any(table.height for table in inputs.tables.values()) and not Workspace.find().own_models:
        unread = "".join(f"\n{problem}" for problem in inputs.problems)
        raise SpringrunError(
            f"{config.dataset.path} holds no input table with any rows. Start with catch.csv and trials.csv.{unread}"
        )
    inputs.tables |= {name: schema.empty() for name, schema in BY_DAY.items() if name not in inputs.tables}
    inputs.tables["trials"] = with_weeks_late(inputs.tables, Season.of(config.season))
    lag = config.season.years_since_spawning
    inputs.tables["covariates"], notes = assemble(inputs.tables, config.covariates, config.covariate_source, lag)
    inputs.notes = [*map(str, most_serious_first(inputs.problems)), *inputs.notes, *notes]
    inputs.notes += yearlings_as_young(inputs.tables["lengths"], config.season.years_since_spawning)
    return inputs


def _base(config: Config, workspace: Workspace) -> Inputs:
    name = config.dataset.name
    if name == "local":
        return read_folder(Path(config.dataset.path).expanduser(), config.dataset, Season.of(config.season))
    if config.dataset.path != DEFAULT_PATH:
        raise SpringrunError(no_effect("dataset.path", name))
    if name == "demo":
        from springrun.data.simulate.watershed import simulate

        tables, truth = simulate(DEMO_SEED)
        return Inputs(tables | truth, notes=["These data are simulated. true_*.csv hold the values behind them."])
    return _published(name, workspace)


def _published(name: str, workspace: Workspace) -> Inputs:
    from springrun.data.sources.download import fetch
    from springrun.data.sources.latest import read_latest
    from springrun.data.sources.pinned import SOURCES
    from springrun.data.sources.pins import FOLDER, Pins
    from springrun.data.sources.published import read_published

    store, pins = workspace.cache / "downloads", Pins(workspace.root / FOLDER)
    fetched = partial(fetch, store=store, pulled=workspace.root / "data" / "raw")
    if name == "latest":
        return read_latest(pins.read(), pins.gauge_days(), pins.kept(), fetched, store)
    return read_published({role: fetched(source) for role, source in SOURCES[name].items()}, store)


def _add_extra(inputs: Inputs, folder: Path, config: Config) -> None:
    if not folder.exists():
        raise SpringrunError(f"There is no {folder}. Set dataset.extra to the folder of your newer tables.")
    season = Season.of(config.season)
    extra = read_given(folder, config.dataset, season, inputs.beneath)
    raise_errors(extra.problems)
    inputs.tables, counts = with_extra(inputs.tables, extra.tables, season)
    inputs.notes = [*counts, *map(str, most_serious_first(extra.problems)), *extra.notes, *inputs.notes]
    inputs.extra_files = extra.files

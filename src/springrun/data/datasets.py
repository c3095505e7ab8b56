"""Any dataset, as the input tables."""

from pathlib import Path

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.covariates import assemble
from springrun.data.local import Inputs, read_folder
from springrun.data.problems import raise_errors
from springrun.errors import SpringrunError
from springrun.workspace import Workspace

DEMO_SEED = 2025  # apart from the master seed, so that a sweep over seeds keeps its data


def load_dataset(config: Config, workspace: Workspace | None = None) -> Inputs:
    """The checked tables of `config.dataset`, with covariates derived from its gauges. Bad input raises."""
    name = config.dataset.name
    if name == "demo":
        from springrun.data.simulate import simulate

        tables, truth = simulate(DEMO_SEED)
        inputs = Inputs(tables | truth, notes=["These data are simulated. true_*.csv hold the values behind them."])
    elif name == "local":
        inputs = read_folder(Path(config.dataset.path).expanduser(), config.dataset, Season.of(config.season))
    else:
        from springrun.data.download import fetch
        from springrun.data.published import read_published
        from springrun.data.sources import SOURCES

        store = (workspace or Workspace.find()).cache / "downloads"
        inputs = read_published({role: fetch(source, store) for role, source in SOURCES[name].items()}, store)
    raise_errors(inputs.problems)
    if not any(table.height for table in inputs.tables.values()):
        unread = "".join(f"\n{problem}" for problem in inputs.problems)
        raise SpringrunError(
            f"{config.dataset.path} holds no input table with any rows. Start with catch.csv and trials.csv.{unread}"
        )
    inputs.tables["covariates"], notes = assemble(inputs.tables, config.covariates, config.covariate_source)
    inputs.notes += [*map(str, inputs.problems), *notes]
    return inputs

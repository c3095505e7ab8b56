"""Each stage on the demo's watershed, and on a region of ten such watersheds."""

import os
import tempfile
import time
from pathlib import Path

import polars as pl

from springrun.config.compose import load_config
from springrun.data.simulate.watershed import simulate
from springrun.models.registry import default_stages, with_needs
from springrun.pipeline.execute import Pipeline
from springrun.pipeline.session import open_runner
from springrun.workspace import Workspace

SIZES = (1, 10)
PLACES = ("site", "stream", "name", "study")


def write_region(folder: Path, watersheds: int) -> None:
    """Each watershed has its own traps, streams and tag studies. The tables of the whole river are the first one's."""
    simulated = [simulate(seed)[0] for seed in range(watersheds)]
    for name, first in simulated[0].items():
        places = [column for column in PLACES if column in first.columns]
        parts = [own[name].with_columns(pl.col(places) + f"_{at}") for at, own in enumerate(simulated)]
        if first.height:
            (pl.concat(parts) if places else first).drop("source", strict=False).write_csv(folder / f"{name}.csv")


def chosen_sites(watersheds: int) -> list[str]:
    """As conf/dataset/demo.yaml chooses, in every watershed."""

    def each(text: str) -> str:
        return ",".join(text.replace("#", str(at)) for at in range(watersheds))

    return [
        f"dataset.spawner_sets=[{each('{site:birch_#,method:redd},{site:cedar_#,method:carcass}')}]",
        f"dataset.timing_sites=[{each('birch_#')}]",
        f"dataset.forecast_sites=[{each('alder_#,birch_#')}]",
    ]


def time_stages(watersheds: int) -> dict[str, float]:
    """One stage at a time, with figures. A cache of their own lets later stages reuse fits, as in any run."""
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        (inputs := Path(scratch, "inputs")).mkdir()
        write_region(inputs, watersheds)
        config = load_config("dataset=local", "engine=embedded", f"dataset.path='{inputs}'", *chosen_sites(watersheds))
        workspace = Workspace(Path(scratch))
        with open_runner(config, workspace) as runner:
            pipeline = Pipeline(config, Path(scratch, "out"), runner, workspace)
            for stage in with_needs(default_stages(), config):
                start = time.perf_counter()
                folder = pipeline.run(stage)
                seconds[stage.name] = time.perf_counter() - start
                trouble = folder.manifest.skipped or "; ".join(folder.manifest.failures)
                flagged = folder.metrics.get("fits_not_converged", 0)
                print(f"  {stage.name}: {seconds[stage.name]:.1f} s, {flagged:.0f} flagged {trouble}", flush=True)
    return seconds


def main() -> None:
    os.environ.pop("SPRINGRUN_CACHE", None)
    seconds = []
    for size in SIZES:
        print(f"{size} watersheds")
        seconds.append(time_stages(size))
    small, large = seconds
    print("Times as long:", ", ".join(f"{stage} {large[stage] / small[stage]:.1f}" for stage in small))

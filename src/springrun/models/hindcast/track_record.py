"""One sentence on how past forecasts did, to stand beside a live one.

`python -m springrun.models.hindcast.track_record FOLDER` makes that hindcast's record the one that ships.
"""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from springrun.data.calendar import week_of
from springrun.results.folder import Manifest, StageFolder

SHIPPED = Path(__file__).with_name("latest_record.csv")  # of the `latest` study, with the digest of its method
NEAR_WEEKS = 2
NONE = "Past forecasts have not been replayed with these models and settings. `springrun run hindcast` does that."
NOT_OF_THE_METHOD = {"seed", "engine", "sampler", "diagnostics", "selection", "hindcast"}
NOT_OF_THE_FORECAST = {"as_of", "draws", "thresholds", "field_work", "backtest"}


def method_digest(settings: Mapping[str, Any], programs: Iterable[str]) -> str:
    """Equal for a forecast and a hindcast that have the same traps, models and priors. `programs` are hashes."""
    method = {key: value for key, value in settings.items() if key not in NOT_OF_THE_METHOD}
    method["stock_recruit"] = method["stock_recruit"] | {"joint": None}  # whether its own stage scores that too
    method["jpe"] = {key: value for key, value in method.get("jpe", {}).items() if key != "scope_note"}
    method["forecast"] = {key: value for key, value in method["forecast"].items() if key not in NOT_OF_THE_FORECAST}
    return hashlib.sha256(json.dumps([method, sorted(programs)], sort_keys=True).encode()).hexdigest()[:16]


def _digest(manifest: Manifest) -> str:
    return method_digest(manifest.config, (program.sha256 for program in manifest.programs))


def record_for(forecast: Manifest, folders: Iterable[Path]) -> pl.DataFrame | None:
    """From the first of these hindcast folders that replayed this forecast's method, or else the one that ships."""
    wanted = _digest(forecast)
    for path in folders:
        if (path / "record.csv").is_file() and _digest((folder := StageFolder(path)).manifest) == wanted:
            return folder.table("record")
    shipped = pl.read_csv(SHIPPED.read_bytes(), schema_overrides={"method": pl.String}).filter(method=wanted)
    return shipped if shipped.height else None


def scores_for(dataset: str, folders: Iterable[Path]) -> pl.DataFrame | None:
    """By the dataset's name alone, whatever the models. `record_for` is what a forecast is quoted with."""
    for path in folders:
        if (path / "scores.csv").is_file() and (folder := StageFolder(path)).manifest.dataset == dataset:
            return folder.table("scores")
    return pl.read_csv(SHIPPED.read_bytes()) if dataset == "latest" else None


def nearest(scores: pl.DataFrame, site: str, day: date) -> dict[str, Any] | None:
    """The preferred forecast's scores at the replayed week nearest to a `day`, if any is near."""
    gap = (pl.col("forecast_week") - week_of(day)).abs()
    near = scores.filter("preferred", site=site).with_columns(gap=pl.min_horizontal(gap, 52 - gap)).sort("gap")
    return near.row(0, named=True) if near.height and near["gap"][0] <= NEAR_WEEKS else None


def in_words(scores: pl.DataFrame | None, site: str, day: date) -> str:
    """How past forecasts near this `day` did, in one plain sentence."""
    if scores is None:
        return NONE
    if (row := nearest(scores, site, day)) is None:
        return "No past forecast has been replayed near this date."
    return (
        f"Near this date, {row['n']} past forecasts were typically off by {row['median_error_rel']:.0f}%, and "
        f"{10 * row['coverage80']:.0f} in 10 of their 80% intervals held."
    )


def caveats(scores: pl.DataFrame | None, site: str, day: date) -> str:
    """Why that record flatters the forecast, or nothing."""
    if scores is None or (row := nearest(scores, site, day)) is None:
        return ""
    reasons = {
        "in_hindsight": "In hindsight, {} of them used later genotypes.",
        "designed_on": "The method was designed on {} of those seasons, and builds on one that saw them all.",
        "outcome_error_rel": "Each outcome is itself uncertain by about {:.0f}%.",
    }
    sentences = [words.format(row[name]) for name, words in reasons.items() if row.get(name)]
    # A reconciled forecast shares its factors and its eggs with the outcome.
    if site == "jpe" and (plain := nearest(scores, "jpe_traps_and_tags", day)):
        error = f"{plain['median_error_rel']:.0f}%"
        sentences.insert(0, f"By traps and tags alone, which is the harder test, they were off by {error}.")
    return " ".join(sentences)


if __name__ == "__main__":
    replayed = StageFolder(Path(sys.argv[1]))
    replayed.table("record").with_columns(method=pl.lit(_digest(replayed.manifest))).write_csv(SHIPPED)

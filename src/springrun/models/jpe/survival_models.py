"""What each compared survival model would do to the JPE."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from springrun.inference.diagnostics import worst
from springrun.jobs.runner import Runner
from springrun.models.jpe import sums
from springrun.models.jpe.record import Record
from springrun.models.jpe.traps import Traps
from springrun.models.survival import TagModel
from springrun.results.result import Result, Row, Stored


def under_each_model(record: Record, survival: Stored, traps: Traps, runner: Runner, result: Result) -> Iterator[Row]:
    """Each model's JPE over that of the model in use, when both are fitted to the fish that have every covariate.

    The life cycle is fitted again for each, since the returning adults undo much of any change in survival.
    """
    settings, medians, convergence = record.river.config.survival, {}, {}
    for name in [name for name in settings.compare if f"compared {name}" in survival.draws]:
        river = replace(record.river, tags=_tag_model(name, survival, record.river.count))
        own = Result()
        reconciliation = replace(record, river=river).reconcile(runner, own)
        result.fits += [fit | {"fit": f"{fit['fit']} with {name}"} for fit in own.fits]
        corrected = replace(river, factors=reconciliation.factors)
        medians[name] = (
            _medians(
                sums.route_seasons(reconciliation.seasons(record.seasons, river.config.seed), corrected, []), traps
            ),
            _medians(sums.route_seasons(record.seasons, river, []), traps),
        )
        verdicts = survival.tables["compared_parameters"].filter(model=name)["convergence"]
        convergence[name] = worst(*verdicts, *(fit["convergence"] for fit in own.fits))
        result.notes += [line for line in river.wild.notes() if line not in result.notes]
    in_use = next((name for name in medians if settings.compare[name] == settings.covariates), next(iter(medians)))
    for name, both in medians.items():
        jpe, plain = (_ratios(own, base) for own, base in zip(both, medians[in_use], strict=True))
        yield {
            "model": name,
            "against": in_use,
            "years": len(jpe),
            "jpe_ratio": np.median(jpe),
            "jpe_ratio_min": min(jpe),
            "jpe_ratio_max": max(jpe),
            "traps_and_tags_ratio": np.median(plain),
            "convergence": convergence[name],
        }


def _tag_model(name: str, survival: Stored, count: int) -> TagModel | None:
    tables = {"tagged": survival.tables["tagged"]}
    if "compared_covariates" in survival.tables:
        tables["covariates"] = survival.tables["compared_covariates"].filter(pl.col("model") == name).drop("model")
    return TagModel.of(tables, {"survival": survival.draws[f"compared {name}"]}, count)


def _medians(by_year: sums.PartsByYear, traps: Traps) -> dict[int, float]:
    totals = {year: sums.totals(parts, traps).get(sums.TOTAL) for year, parts in by_year.items()}
    return {year: float(np.median(total.at_delta)) for year, total in totals.items() if total}


def _ratios(own: Mapping[int, float], base: Mapping[int, float]) -> list[float]:
    return [own[year] / base[year] for year in own if base.get(year)] or [np.nan]

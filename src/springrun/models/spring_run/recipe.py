"""The genetic share's fit, for ArviZ."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.spring_run import fit as fitting
from springrun.models.spring_run.definition import DEFINITION
from springrun.models.spring_run.design import TERMS, Cases, Design, case_data
from springrun.models.spring_run.genotypes import count_cells


def recipe(genetics: pl.DataFrame, config: Config) -> Recipe:
    season = Season.of(config.season)
    cells, weeks = count_cells(genetics, season).sort("station", "run_year", maintain_order=True), len(season.weeks)
    design, batches = Design.of(cells, weeks), []
    for key, own in cells.group_by("station", "run_year", maintain_order=True):
        position, length, fish, spring = (
            own[name].to_numpy().astype(int) for name in ("position", "length", "fish", "spring")
        )
        batches.append(case_data(design.levels, weeks, key, Cases(position, length, fish)) | {"case_spring": spring})
    labels = [
        f"{station} {year} week {season.weeks[at]} size {size}"
        for station, year, at, size in cells["station", "run_year", "position", "length"].rows()
    ]
    return Recipe(
        program=DEFINITION.program(config.spring_run),
        data=design.stan_data(weeks),
        seed=seed_for(config.seed, "genetic share"),
        parameters=dict.fromkeys(["intercept", *(f"sd_{term}" for term in TERMS)]),
        coords={"cell": labels},
        observations=Observations("spring", "spring-run fish among those genotyped", "cell", design.spring, batches),
        group="spring_run",
        tuning=fitting.TUNING,
        **sampled_by(Fitter.of(config)),
    )

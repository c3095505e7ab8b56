"""Fitting stan/genetic_share.stan: by Laplace approximation, or by sampling it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import expit, log_expit

from springrun.config.schema import Config
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.fast.laplace import Curvature, Term, fit_laplace
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter, seed_for
from springrun.jobs.job import Job
from springrun.models.spring_run.genotypes import SHARED_SIZE, STATION_SIZE, Axes, surface_basis

INTERCEPT_SD = 2.5
SD_PRIORS = {"surface": 5.0, "station_surface": 5.0, "station": 5.0}  # the program's; 1 for the rest
GROUPS = {
    "station": ["station"],
    "season": ["run_year"],
    "station_season": ["station", "run_year"],
    "station_week": ["station", "run_year", "position"],
}
TERMS = ("surface", "station_surface", *GROUPS)
Levels = dict[tuple[Any, ...], int]  # each level of a group, and its place among the coefficients


@dataclass(frozen=True)
class Design:
    """Arrays by cell."""

    fish: np.ndarray
    spring: np.ndarray
    shared_basis: np.ndarray
    station_basis: np.ndarray
    levels: dict[str, Levels]
    level_of: dict[str, np.ndarray]

    @classmethod
    def of(cls, cells: pl.DataFrame, weeks: int) -> "Design":
        keys = {name: cells.select(columns).rows() for name, columns in GROUPS.items()}
        levels = {name: {key: at for at, key in enumerate(sorted(set(own)))} for name, own in keys.items()}
        place = cells["position"].to_numpy(), cells["length"].to_numpy()
        return cls(
            cells["fish"].to_numpy().astype(int),
            cells["spring"].to_numpy().astype(int),
            surface_basis(weeks, SHARED_SIZE)[place],
            surface_basis(weeks, STATION_SIZE)[place],
            levels,
            {name: np.array([levels[name][key] for key in own]) for name, own in keys.items()},
        )

    def blocks(self) -> dict[str, sparse.csr_array]:
        """Each term's columns of the design matrix."""
        ones = np.ones((len(self.fish), 1))
        return {
            "intercept": sparse.csr_array(ones),
            "surface": sparse.csr_array(self.shared_basis),
            "station_surface": self._by_level(self.station_basis, "station"),
        } | {name: self._by_level(ones, name) for name in GROUPS}

    def _by_level(self, values: np.ndarray, group: str) -> sparse.csr_array:
        """A separate copy of some columns for each level of a group."""
        cells, width = values.shape
        columns = self.level_of[group][:, None] * width + np.arange(width)
        starts = np.arange(cells + 1) * width
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (cells, width * len(self.levels[group])))

    def stan_data(self) -> dict[str, Any]:
        return (
            {"n_cells": len(self.fish), "fish": self.fish, "spring": self.spring}
            | {"shared_basis": self.shared_basis, "station_basis": self.station_basis}
            | {f"n_{name}s": len(levels) for name, levels in self.levels.items()}
            | {f"{name}_of": level + 1 for name, level in self.level_of.items()}
        )


@dataclass(frozen=True)
class ShareFit:
    weeks: int
    levels: dict[str, Levels]
    coefficients: Draws  # the intercept and each of TERMS, shaped (draw, coefficient)
    sds: Draws  # of each of TERMS
    diagnostics: Diagnostics
    shared_axes: Axes
    station_axes: Axes


def _axes(weeks: int) -> tuple[Axes, Axes]:
    return Axes.of(weeks, SHARED_SIZE), Axes.of(weeks, STATION_SIZE)


def job(cells: pl.DataFrame, weeks: int, config: Config) -> Job[ShareFit]:
    seed = seed_for(config.seed, "genetic share", *cells["run_year"].unique().sort())
    if config.spring_run.fit == "stan":
        program = Program.named("genetic_share")
        return Job(sample_program, cells, weeks, config.spring_run.draws, seed, program, Fitter.of(config))
    return Job(approximate, cells, weeks, config.spring_run.draws, seed)


def approximate(cells: pl.DataFrame, weeks: int, count: int, seed: int) -> ShareFit:
    design = Design.of(cells, weeks)
    blocks = design.blocks()
    matrix = sparse.hstack(list(blocks.values()), format="csr")
    transposed = matrix.T.tocsr()

    def log_lik(point: np.ndarray) -> float:
        logit = matrix @ point
        return float(design.spring @ logit + design.fish @ log_expit(-logit))

    def curvature(point: np.ndarray) -> Curvature:
        chance = expit(matrix @ point)
        weighted = sparse.diags_array(design.fish * chance * (1 - chance)) @ matrix
        return Curvature(transposed @ (design.spring - design.fish * chance), (transposed @ weighted).toarray())

    terms = [Term("intercept", 1, INTERCEPT_SD)]
    terms += [Term(name, blocks[name].shape[1], sd_prior=SD_PRIORS.get(name, 1.0)) for name in TERMS]
    fit = fit_laplace(terms, log_lik, curvature)
    draws = fit.joint_draws(count, np.random.default_rng(seed))
    coefficients = {name: values.astype(np.float32) for name, values in draws.coefficients.items()}
    return ShareFit(weeks, design.levels, coefficients, draws.sds, fit.diagnostics, *_axes(weeks))


def sample_program(
    cells: pl.DataFrame, weeks: int, count: int, seed: int, program: Program, fitter: Fitter
) -> ShareFit:
    design = Design.of(cells, weeks)
    monitor = ["intercept", *(f"sd_{name}" for name in TERMS)]
    fit = fitter.sample(program, design.stan_data(), seed, monitor, TERMS, Tuning(init_radius=0.5, parallel_chains=2))
    draws = fit.flat(count)
    coefficients = {name: draws[name].reshape(count, -1).astype(np.float32) for name in ("intercept", *TERMS)}
    sds = {name: draws[f"sd_{name}"] for name in TERMS}
    return ShareFit(weeks, design.levels, coefficients, sds, fit.diagnostics, *_axes(weeks))

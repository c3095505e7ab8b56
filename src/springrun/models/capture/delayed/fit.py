"""One site's fit, and its draws of capture probability in every stratum."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.recipe import Observations, Recipe, sampled_by, without_hints
from springrun.inference.sampling import Draws, Fitter, seed_for
from springrun.models.capture.delayed.cells import Layout

OF_CAPTURE = ("beta_site", "beta_flow", "sigma_p", "sigma_year")
OF_TRAVEL = ("travel_days", "travel_spread", "travel_days_sigma", "travel_spread_sigma")
SCALES = {"travel_days": 0.05, "beta_site": 0.3, "beta_flow": 0.3} | dict.fromkeys(("sigma_p", *OF_TRAVEL[1:]), 0.15)
TUNING = Tuning(init_radius=0.5, parallel_chains=2, scales=SCALES)


@dataclass(frozen=True)
class DelayedFit:
    chains: Draws  # of the reported parameters
    site: Draws  # those of capture, as the draws that go with `seasons`
    travel_days: np.ndarray  # each release's median, (draw, release)
    seasons: dict[int, Draws]  # logit_p and expected_logit_p, each (draw, stratum)
    diagnostics: Diagnostics


def fit_site(
    data: Mapping[str, Any],
    cases: Mapping[int, Mapping[str, Any]],
    program: Program,
    fitter: Fitter,
    seed: int,
    draws: int,
) -> DelayedFit:
    """`cases` has each run year's strata."""
    reported = _reported(data)
    fit = fitter.sample(program, data, seed, [*reported, "level"], ["log_median"], TUNING, predicts=draws)
    seasons = {
        year: fit.predict(strata, ["logit_p", "expected_logit_p"], seed_for(seed, year))
        for year, strata in cases.items()
    }
    flat = fit.flat(draws)
    return DelayedFit(
        chains={name: fit.chains[name] for name in reported} | fit.added,
        site={name: flat[name] for name in OF_CAPTURE},
        travel_days=np.exp(flat["log_median"]),
        seasons=seasons,
        diagnostics=fit.diagnostics,
    )


def _reported(data: Mapping[str, Any]) -> list[str]:
    return [*OF_CAPTURE, *["sigma_stratum"] * data["short_strata"], *OF_TRAVEL]


def recipe(layout: Layout, program: Program, fitter: Fitter, seed: int) -> Recipe:
    recaptured = layout.releases["recaptured"].to_numpy()
    return Recipe(
        program=program,
        data=layout.data,
        seed=seed,
        parameters=dict.fromkeys(_reported(layout.data)),
        coords={"release": layout.releases["release_id"].to_list()},
        observations=Observations("recaptured", "fish recaptured", "release", recaptured, [{"scored": 1}]),
        group="capture",
        tuning=TUNING,
        for_the_prior=without_hints(layout.data),
        **sampled_by(fitter),
    )

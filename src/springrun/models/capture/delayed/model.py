"""One site's fit, and its draws of capture probability in every stratum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from springrun.config.schema import Config
from springrun.inference.engines import Tuning
from springrun.inference.sampling import Draws, Fit, Observations, Recipe, StanData, seed_for, without_hints
from springrun.models.capture.delayed.inputs import Layout
from springrun.models.capture.model import MODEL

OF_CAPTURE = ("beta_site", "beta_flow", "sigma_p", "sigma_year")
OF_TRAVEL = ("travel_days", "travel_spread", "travel_days_sigma", "travel_spread_sigma")
SCALES = {"travel_days": 0.05, "beta_site": 0.3, "beta_flow": 0.3} | dict.fromkeys(("sigma_p", *OF_TRAVEL[1:]), 0.15)
TUNING = Tuning(init_radius=0.5, parallel_chains=2, scales=SCALES)


@dataclass(frozen=True, kw_only=True)
class DelayedFit(Fit):
    """Its chains are the reported parameters."""

    site: Draws  # those of capture, as the draws that go with `seasons`
    travel_days: np.ndarray  # each release's median, (draw, release)
    seasons: dict[int, Draws]  # logit_p and expected_logit_p, each (draw, stratum)


def recipe_for(layout: Layout, config: Config, seed: int) -> Recipe:
    """For stan/capture_delayed.stan on one site's releases."""
    reported = [*OF_CAPTURE, "sigma_stratum", *OF_TRAVEL] if layout.data["short_strata"] else [*OF_CAPTURE, *OF_TRAVEL]
    recaptured = layout.releases["recaptured"].to_numpy()
    return replace(
        MODEL.recipe(config, seed),
        data=layout.data,
        parameters=dict.fromkeys(reported),
        also_checked=("level",),
        generated=("log_median",),
        predicts=config.capture.draws,
        tuning=TUNING,
        coords={"release": layout.releases["release_id"].to_list()},
        observations=Observations("recaptured", "fish recaptured", "release", recaptured, [{"scored": 1}]),
        for_the_prior=without_hints(layout.data),
    )


def fit_site(recipe: Recipe, cases: Mapping[int, StanData]) -> DelayedFit:
    """The fit, with its capture probability in the strata of each run year in `cases`."""
    fit = recipe.fit()
    seasons = {
        year: fit.predict(strata, ["logit_p", "expected_logit_p"], seed_for(recipe.seed, year))
        for year, strata in cases.items()
    }
    flat = fit.flat(recipe.predicts)
    return DelayedFit.extended(
        fit,
        chains={name: fit.chains[name] for name in recipe.parameters} | fit.added,
        predictor=None,
        site={name: flat[name] for name in OF_CAPTURE},
        travel_days=np.exp(flat["log_median"]),
        seasons=seasons,
    )

"""A passage-to-spawner fit, for ArviZ."""

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.p2s.definition import DEFINITION
from springrun.models.p2s.fit import stan_data
from springrun.models.p2s.inputs import Counts, Stream


def recipe(stream: Stream, name: str, config: Config) -> Recipe:
    """A compared covariate is fitted to the years that they all have, so that ArviZ can compare them too."""
    years = stream.years_for(stream.shared if name in stream.shared else [name])
    counts = Counts.of(years, name)
    data = stan_data(counts, counts, scored=True)
    return Recipe(
        program=DEFINITION.program(config.p2s),
        data=data,
        seed=seed_for(config.seed, "p2s", stream.name, name),
        parameters={"mu": None, "sigma": None} | ({"beta": "covariate"} if counts.covariate.size else {}),
        coords={"year": years["year"].to_list(), "covariate": [name]},
        observations=Observations("spawners", f"spawners ({stream.method})", "year", counts.spawners, [{}]),
        group="p2s",
        **sampled_by(Fitter.of(config)),
    )

"""A joint fit as table rows."""

import numpy as np

from springrun.inference.sampling import Fit
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.models.joint.inputs import Region
from springrun.models.joint.model import OF_THE_RETURNS, SCALARS, log_spawners
from springrun.results.result import Row, spread


def parameter_rows(region: Region, fit: Fit) -> list[Row]:
    """The fit's reported parameters, with each site's level `a` and factor `k` on a row of its own."""
    chains, verdict = fit.chains, {"convergence": fit.diagnostics.verdict}
    named: dict[tuple[str, str | None], np.ndarray] = {(name, None): chains[name] for name in SCALARS}
    named |= {(name, None): values for name, values in fit.added.items()}
    for at, group in enumerate(region.error_groups):
        named["tau" if at == 0 else f"tau, {group}", None] = chains["tau"][..., at]
    for at, effect in enumerate(region.effects):
        named |= {(f"{name}, {effect}", None): chains[name][..., at] for name in ("g0", "sigma_g")}
    named |= {("a", site): chains["a"][..., at] for at, site in enumerate(region.sites)}
    if region.returns.height:
        named |= {(name, None): chains[name] for name in OF_THE_RETURNS}
    for site in region.returns["site"].unique().sort():
        named["k", site] = chains["k"][..., region.sites.index(site)]
    return [
        {"parameter": name, "site": site} | summarise_chains(values) | verdict for (name, site), values in named.items()
    ]


def spawner_rows(region: Region, fit: Fit) -> list[Row]:
    """The true spawners of each stream and year, on the scale of the method that defines them."""
    spawners, methods = np.exp(log_spawners(fit)), dict(region.traps.select("stream", "method").rows())
    counted = set(region.counts.select("stream", "year").rows())
    return [
        row | {"convergence": fit.diagnostics.verdict}
        for at, stream in enumerate(region.streams)
        for row in spread(
            {"stream": stream, "defined_by": methods[stream]},
            year=region.years,
            counted=[(stream, year) in counted for year in region.years],
            **quantiles(spawners[..., at], ("median", "q10", "q90")),
        )
    ]

"""Two ways to sample a Stan program, behind one interface."""

import hashlib
import logging
import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from springrun.config.schema import Sampler
from springrun.errors import SpringrunError
from springrun.inference.programs import Program

NO_CMDSTAN = (
    "engine=cmdstan needs CmdStan, and none was found. Install it with `python -m cmdstanpy.install_cmdstan`, "
    "set CMDSTAN to its folder, or use engine=embedded."
)


@dataclass(frozen=True)
class Tuning:
    """What a model knows about sampling its own program. None of it affects the posterior."""

    init_radius: float = 2.0
    inv_metric: np.ndarray | None = None  # rough posterior variances, kept through a warm-up of under 150
    parallel_chains: int = 1  # more for long fits, since a batch's last one would leave a core idle


@dataclass(frozen=True)
class Request:
    program: Program
    data: Mapping[str, Any]
    settings: Sampler
    seed: int
    keep: tuple[str, ...]
    tuning: Tuning = field(default_factory=Tuning)


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def version(self) -> str: ...

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        """The kept variables, lp__ and divergent__, each shaped (chain, draw, ...)."""


@dataclass(frozen=True)
class Embedded:
    version: str
    name: str = "embedded"

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        import stanli

        settings = request.settings
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # notes on how it lowered the program
            model = stanli.Model(mir=_compile_embedded(request.program.source), data=dict(request.data))
        fit = model.sample(
            chains=settings.chains,
            parallel_chains=request.tuning.parallel_chains,
            seed=request.seed,
            warmup=settings.warmup,
            samples=settings.draws,
            delta=settings.adapt_delta,
            max_depth=settings.max_depth,
            init_radius=request.tuning.init_radius,
            inv_metric=request.tuning.inv_metric,
            refresh=0,
        )
        shape = (settings.chains, settings.draws)
        return {
            name: fit[name].reshape(*shape, *fit[name].shape[1:]) for name in (*request.keep, "lp__", "divergent__")
        }


@cache
def _compile_embedded(source: str) -> str:
    import stanli

    mir: str = stanli.stan_to_mir(source)
    return mir


@dataclass(frozen=True)
class CmdStan:
    version: str
    name: str = "cmdstan"

    def executable(self, program: Program) -> Path:
        """Compile once per program text and CmdStan, outside the source tree."""
        import cmdstanpy

        digest = hashlib.sha256(f"{cmdstanpy.cmdstan_path()}{self.version}{program.source}".encode()).hexdigest()[:16]
        store = Path(os.environ.get("SPRINGRUN_STAN_CACHE") or user_cache_path("springrun") / "stan")
        folder = store / f"{program.name}-{digest}"
        folder.mkdir(parents=True, exist_ok=True)
        stan_file, built = folder / f"{program.name}.stan", folder / "built"
        executable = stan_file.with_suffix(".exe" if os.name == "nt" else "")
        with FileLock(folder / "lock"):
            if not (built.exists() and executable.exists()):  # the marker guards against a half-linked program
                stan_file.write_text(program.source, encoding="utf-8")
                cmdstanpy.compile_stan_file(stan_file, force=True)
                built.touch()
        return executable

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        import cmdstanpy

        logging.getLogger("cmdstanpy").disabled = True  # our own diagnostics report on the fit
        settings = request.settings
        model = cmdstanpy.CmdStanModel(exe_file=self.executable(request.program))
        with tempfile.TemporaryDirectory() as scratch:
            fit = model.sample(
                request.data,
                chains=settings.chains,
                parallel_chains=request.tuning.parallel_chains,
                seed=request.seed,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_delta=settings.adapt_delta,
                max_treedepth=settings.max_depth,
                inits=request.tuning.init_radius,
                inv_metric=request.tuning.inv_metric,
                force_one_process_per_chain=True,  # cmdstanpy cannot read some threaded builds' shared output
                sig_figs=9,
                show_progress=False,
                output_dir=scratch,
            )
            draws = {name: fit.stan_variable(name) for name in request.keep}
            stats = fit.method_variables()
        shape = (settings.chains, settings.draws)
        shaped = {name: values.reshape(*shape, *values.shape[1:]) for name, values in draws.items()}
        return shaped | {name: stats[name].T for name in ("lp__", "divergent__")}


def find_cmdstan() -> CmdStan | None:
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").is_dir():
        return None  # spares the import
    import cmdstanpy

    try:
        cmdstanpy.cmdstan_path()
    except ValueError:
        return None
    return CmdStan(".".join(map(str, cmdstanpy.cmdstan_version() or ["unknown"])))


def choose_engine(name: str) -> Engine:
    if name != "embedded" and (found := find_cmdstan()):
        return found
    if name == "cmdstan":
        raise SpringrunError(NO_CMDSTAN)
    return Embedded(version("stanli"))

"""Two ways to sample a Stan program behind one interface, and telling the user how a long fit is going."""

import hashlib
import io
import logging
import os
import re
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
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
from springrun.files import is_sealed, seal, write_atomically
from springrun.inference.programs import Program
from springrun.jobs.job import UNDER_WAY

QUIET_SECONDS = 20.0  # before the first report, and between reports
REFRESH = 25  # iterations between a sampler's own lines
_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+)")  # as both engines print it
_STDOUT = threading.Lock()

OnProgress = Callable[[float], None]  # takes the share of the iterations that are done
STANC_OPTIONS = {"O1": True}  # differentiates whole matrices where it can, and not each cell apart
OLDEST_CMDSTAN = (2, 37)
NO_CMDSTAN = (
    "engine=cmdstan needs CmdStan, and none was found. Install it with `micromamba create -n stan -c conda-forge "
    "cmdstan` and activate that environment, or set CMDSTAN to a CmdStan's folder, or use engine=embedded."
)


class Reporter:
    """Says how a long fit is going, on stderr, since fits run in worker processes. A short fit says nothing."""

    def __init__(self, file: str) -> None:
        self._what = f"{UNDER_WAY.get()}. Fitting {file}" if UNDER_WAY.get() else f"Fitting {file}"
        self._started = self._last_report = time.monotonic()

    def progress(self, share: float) -> None:
        if time.monotonic() - self._last_report >= QUIET_SECONDS:
            self._say(f"{share:.0%} of this attempt is done.")

    def retry(self, attempt: int, problems: tuple[str, ...], remedy: str) -> None:
        if time.monotonic() - self._started >= QUIET_SECONDS:
            self._say(f"attempt {attempt} failed its checks: {'; '.join(problems)}. Retrying with {remedy}.")

    def _say(self, text: str) -> None:
        self._last_report = time.monotonic()
        clear_line = "\r\x1b[2K" if sys.stderr.isatty() else ""  # a progress bar may be on it
        seconds = self._last_report - self._started
        print(f"{clear_line}  {self._what}, {seconds:.0f} s: {text}", file=sys.stderr, flush=True)


class _SamplerOutput(io.TextIOBase):
    def __init__(self, chains: int, on_progress: OnProgress) -> None:
        self._chains, self._on_progress = chains, on_progress
        self._shares: dict[str, float] = {}

    def write(self, text: str) -> int:
        if found := _ITERATION.search(text):
            self._shares[found[1]] = int(found[2]) / int(found[3])
            self._on_progress(sum(self._shares.copy().values()) / self._chains)
        return len(text)


@contextmanager
def following_sampler(chains: int, on_progress: OnProgress | None) -> Iterator[bool]:
    """Both engines give their progress only by printing it. Gives whether the sampler may print.

    A process has one stdout, so of fits in several threads only one is followed.
    """
    if on_progress is None or not _STDOUT.acquire(blocking=False):
        yield False
        return
    try:
        with redirect_stdout(_SamplerOutput(chains, on_progress)):
            yield True
    finally:
        _STDOUT.release()


@dataclass(frozen=True)
class Tuning:
    """What a model knows about sampling its own program. None of it affects the posterior."""

    init_radius: float = 2.0
    inv_metric: np.ndarray | None = None  # rough posterior variances, kept through a warm-up of under 150
    parallel_chains: int = 1  # more for long fits, since a batch's last one would leave a core idle
    scales: Mapping[str, float] | None = None  # the same as SDs on the sampler's scale, by parameter; 1 for the rest


@dataclass(frozen=True)
class Request:
    program: Program
    data: Mapping[str, Any]
    settings: Sampler
    seed: int
    keep: tuple[str, ...]
    tuning: Tuning = field(default_factory=Tuning)
    on_progress: OnProgress | None = field(default=None, compare=False)

    @property
    def statistics(self) -> list[str]:
        """The sampler's own variables that are kept."""
        return list(dict.fromkeys(["lp__", "divergent__", *(name for name in self.keep if name.endswith("__"))]))

    def inv_metric(self) -> np.ndarray | None:
        if self.tuning.scales is None:
            return self.tuning.inv_metric
        model = _embedded_model(self.program, self.data)  # either engine orders parameters as the program declares them
        names = [re.split(r"[.\[]", name)[0] for name in model.constrained_names[: model.n_unconstrained]]
        return np.square([self.tuning.scales.get(name, 1.0) for name in names])


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def version(self) -> str: ...

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        """Those of the kept variables that the program has, lp__ and divergent__, each shaped (chain, draw, ...)."""


@dataclass(frozen=True)
class Embedded:
    version: str
    name: str = "embedded"

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        settings = request.settings
        model, inv_metric = _embedded_model(request.program, request.data), request.inv_metric()
        with following_sampler(settings.chains, request.on_progress) as followed:
            fit = model.sample(
                chains=settings.chains,
                parallel_chains=request.tuning.parallel_chains,
                seed=request.seed,
                warmup=settings.warmup,
                samples=settings.draws,
                delta=settings.adapt_delta,
                max_depth=settings.max_depth,
                init_radius=request.tuning.init_radius,
                inv_metric=inv_metric,
                refresh=REFRESH * followed,
            )
        shape = (settings.chains, settings.draws)
        names = [*(name for name in request.keep if name in fit.variables), *request.statistics]
        return {name: (values := fit[name]).reshape(*shape, *values.shape[1:]) for name in names}


def _embedded_model(program: Program, data: Mapping[str, Any]) -> Any:
    import stanli

    with warnings.catch_warnings(record=True) as notes:  # on how it lowered the program
        warnings.simplefilter("always", RuntimeWarning)
        model = stanli.Model(mir=compile_embedded(program), data=program.with_priors(data))
    for note in notes:
        if fault := re.search(r"failed at every probe point \((.*?)\), so", str(note.message)):
            raise RuntimeError(f"generated quantities: {fault[1]}")
    return model


def compile_embedded(program: Program) -> str:
    """It takes a moment, so it also serves to find a program's mistakes before any fit."""
    try:
        return _to_mir(program.source)
    except RuntimeError as error:
        raise program.explain(error) from None


@cache
def _to_mir(source: str) -> str:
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

        build = f"{cmdstanpy.cmdstan_path()}{self.version}{STANC_OPTIONS}{program.source}"
        digest = hashlib.sha256(build.encode()).hexdigest()[:16]
        store = Path(os.environ.get("SPRINGRUN_STAN_CACHE") or user_cache_path("springrun") / "stan")
        folder = store / f"{program.name}-{digest}"
        folder.mkdir(parents=True, exist_ok=True)
        stan_file = folder / f"{program.name}.stan"
        executable = stan_file.with_suffix(".exe" if os.name == "nt" else "")
        with FileLock(folder / "lock"):
            if not is_sealed(executable):  # it may be half linked, or damaged
                write_atomically(stan_file, program.source.encode())
                cmdstanpy.compile_stan_file(stan_file, force=True, stanc_options=STANC_OPTIONS)
                seal(executable)
        return executable

    def sample(self, request: Request) -> dict[str, np.ndarray]:
        import cmdstanpy

        logging.getLogger("cmdstanpy").disabled = True  # our own diagnostics report on the fit
        settings = request.settings
        model = cmdstanpy.CmdStanModel(exe_file=self.executable(request.program))
        with (
            tempfile.TemporaryDirectory() as scratch,
            following_sampler(settings.chains, request.on_progress) as followed,
        ):
            fit = model.sample(
                request.program.with_priors(request.data),
                chains=settings.chains,
                parallel_chains=request.tuning.parallel_chains,
                seed=request.seed,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_delta=settings.adapt_delta,
                max_treedepth=settings.max_depth,
                inits=request.tuning.init_radius,
                inv_metric=request.inv_metric(),
                force_one_process_per_chain=True,  # cmdstanpy cannot read some threaded builds' shared output
                sig_figs=9,
                show_progress=False,
                show_console=followed,
                refresh=REFRESH,
                output_dir=scratch,
            )
            draws = {name: fit.stan_variable(name) for name in request.keep if name in fit.metadata.stan_vars}
            stats = fit.method_variables()
        shape = (settings.chains, settings.draws)
        shaped = {name: values.reshape(*shape, *values.shape[1:]) for name, values in draws.items() if values.size}
        return shaped | {name: stats[name].T for name in request.statistics}


def find_cmdstan() -> CmdStan | None:
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").is_dir():
        return None  # spares the import
    import cmdstanpy

    try:
        cmdstanpy.cmdstan_path()
    except ValueError:
        return None
    return CmdStan(".".join(map(str, cmdstanpy.cmdstan_version() or ["unknown"])))


@cache
def compile_fault(engine: CmdStan) -> str | None:
    """Why this CmdStan cannot build our programs, if it cannot. A success with the smallest one is kept on disk."""
    numbers = tuple(map(int, re.findall(r"\d+", engine.version)))
    if numbers and numbers < OLDEST_CMDSTAN:
        oldest = ".".join(map(str, OLDEST_CMDSTAN))
        return (
            f"CmdStan {engine.version} is too old: springrun's programs need {oldest} or later. "
            f'Install one with `micromamba create -n stan -c conda-forge "cmdstan>={oldest}"`.'
        )
    logging.getLogger("cmdstanpy").disabled = True
    try:
        engine.executable(Program("probe", "parameters { real x; } model { x ~ std_normal(); }"))
    except (ValueError, RuntimeError, OSError) as error:
        last_lines = "\n".join(str(error).strip().splitlines()[-12:])  # a linker's error comes last
        return f"CmdStan {engine.version} cannot compile a program:\n{last_lines}"
    return None


@cache
def _warn_once(message: str) -> None:
    print(message, file=sys.stderr)


def choose_engine(name: str) -> Engine:
    found = find_cmdstan() if name != "embedded" else None
    fault = compile_fault(found) if found else None
    if found and not fault:
        return found
    if name == "cmdstan":
        raise SpringrunError(f"{fault}\nMend it, or use engine=embedded." if fault else NO_CMDSTAN)
    if fault:
        _warn_once(f"{fault}\nThe embedded engine is used instead.")
    return Embedded(version("stanli"))

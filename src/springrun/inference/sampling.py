"""From a Recipe, which says what to fit, to a Fit: by Stan with its checks and retries, or by a shortcut."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from springrun.config.schema import Config, Sampler, Thresholds
from springrun.inference.diagnostics import Diagnostics, diagnose
from springrun.inference.engines import Engine, Reporter, Request, Tuning, choose_engine
from springrun.inference.predictor import Predictor, missing_variable
from springrun.inference.programs import Program

Draws = dict[str, np.ndarray]
StanData = Mapping[str, Any]

NUTS = "nuts"  # the method of a fit that Stan samples
STATISTICS = ("lp__", "divergent__", "energy__", "treedepth__")  # the sampler's own variables
REPLICATED = "replicated"  # among a shortcut's kept draws: its predictions of the observations, in their unit
MOST_KEPT, FEWEST_KEPT = 1_000_000, 250  # numbers of one fit, and draws a chain, that are kept for criticism
NO_INFORMATION = 1e-9
ESS_MARGIN = 1.35  # ESS is itself a noisy estimate
MOST_SHORTFALL = 3  # of effective draws, beyond which a few divergences are taken to mark a stuck chain
MOST_ADDED = 16  # chains at one retry, for memory's sake
GAIN = 1.15  # added chains have helped if they raised the effective draws by this factor


def seed_for(master: int, *identity: object) -> int:
    """A seed that depends on what is fitted, and never on the order of work."""
    text = "\x1f".join(map(str, (master, *identity)))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:4]) >> 1


def rng_for(master: int, *identity: object) -> np.random.Generator:
    return np.random.default_rng(seed_for(master, *identity))


class FitName(NamedTuple):
    """Which of a stage's fits. A fit that several sites share has no site."""

    site: str | None
    model: str
    method: str | None = None  # of counting spawners
    fold: str | None = None  # what it leaves out, such as "without 2005"

    def __str__(self) -> str:
        return ", ".join(part for part in (self.site, self.method, self.model, self.fold) if part)

    @property
    def label(self) -> str:
        """Its name within its site, in diagnostics.csv."""
        return " ".join(part for part in (self.method, self.model, self.fold) if part)


@dataclass(frozen=True)
class Observations:
    """The data that a fit is checked against, and how its program scores and predicts them."""

    name: str
    unit: str  # as a reader would say it, such as "outmigrants"
    dim: str
    values: np.ndarray  # in that unit
    batches: Sequence[StanData] = ({},)  # each is laid over the fit's data, and makes some of them its cases
    log_lik: str = "log_lik"
    predicted: str = "predicted"
    log_scale: np.ndarray | None = None  # the unit is then exp(predicted + this)
    error_sd: np.ndarray | None = None  # of each observation on that log scale, which `predicted` leaves out
    contrast: np.ndarray | None = None  # turns the last axis of `predicted` into one number


def _cannot(*_arguments: Any) -> None:
    """Stands for what a shortcut does not offer, so that Stan does it."""


@dataclass(frozen=True)
class Shortcut:
    """A quicker way to the results of one program. tests/models/test_shortcuts.py holds each to that program.

    Attributes:
        method: Its name in diagnostics.csv.
        program: The program's name in stan/.
        sha256: The hash of the program that it was proved against. It serves no other.
        fit: From a Recipe to a Fit, under the program's own names; or to None, where only Stan will do.
        predict: The program's generated quantities, in NumPy.
        hold_out: What leaving out each year would give, without a refit.
        update: An earlier fit with new data added.
    """

    method: str
    program: str
    sha256: str
    fit: Callable[["Recipe"], "Fit | None"] = _cannot
    predict: Callable[..., Any] = _cannot
    hold_out: Callable[..., Any] = _cannot
    update: Callable[..., Any] = _cannot


@dataclass(frozen=True)
class Recipe:
    """All that it takes to make one fit, and to say what its numbers mean. `Model.recipe` starts one."""

    program: Program
    data: StanData
    seed: int
    fitter: "Fitter"
    parameters: Mapping[str, str | None]  # those to check and report, each with its dimension if it has one
    group: str  # of the settings, which has its priors
    also_checked: tuple[str, ...] = ()  # variables that must converge too, and are not reported
    generated: tuple[str, ...] = ()  # further variables whose draws are wanted
    predicts: int = 0  # how many draws the fit keeps, to predict further cases from
    tuning: Tuning = field(default_factory=Tuning)
    shortcut: Shortcut | None = None
    for_the_shortcut: Any = None  # what it needs beyond the program's data, such as a warm start

    # The rest is for criticism. A fit with `observations` keeps enough draws for `idata` and `diagnose`.
    observations: Observations | None = None
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the labels of each dimension
    for_the_prior: StanData = field(default_factory=dict)  # laid over the data, so that the prior is easy to sample
    remark: str = ""  # what its reader should know

    def fit(self) -> "Fit":
        """The one place that chooses: the shortcut, if there is one and it succeeds, and otherwise Stan."""
        if self.shortcut and (quick := self.shortcut.fit(self)):
            return replace(
                quick, diagnostics=quick.diagnostics.made_by(self.program, self.shortcut.method), recipe=self
            )
        monitored, whole = [*self.parameters, *self.also_checked], self.observations is not None
        sampled = self.fitter.sample(
            self.program, self.data, self.seed, monitored, self.generated, self.tuning, self.predicts, whole
        )
        return replace(sampled, recipe=self)


@dataclass(frozen=True)
class Fit:
    """One fit, by Stan or by a shortcut. A model may add fields of its own, by `extended`."""

    chains: Draws  # each (chain, draw, ...)
    diagnostics: Diagnostics
    _: KW_ONLY
    added: Draws = field(default_factory=dict)  # a variant's own scalar parameters, each (chain, draw)
    predictor: Predictor | None = None
    recipe: Recipe | None = None  # its program and data
    kept: Draws = field(default_factory=dict)  # what its stage stores for criticism, each (chain, draw, ...)
    end: Any = None  # where a shortcut's chains ended, for a related fit to start from

    @classmethod
    def unsampled(cls, recipe: Recipe) -> "Fit":
        """For a model that its stage scored only in folds, or whose draws an earlier release did not store."""
        return Fit({}, Diagnostics(math.nan, math.nan, math.nan, 0, ()), recipe=recipe)

    @classmethod
    def extended(cls, fit: "Fit", **more: Any) -> Self:
        """The same fit as a model's own kind of Fit, with the fields that it adds or changes."""
        return cls(**{own.name: getattr(fit, own.name) for own in fields(Fit)} | more)

    def predict(self, cases: StanData, names: Sequence[str], seed: int, count: int | None = None) -> Draws:
        """The program's generated quantities of these `names`, each shaped (draw, ...).

        Args:
            cases: Laid over the fit's data.
            names: Of variables in the program.
            seed: For the program's random numbers.
            count: How many draws, evenly spaced. By default, all that the fit keeps.
        """
        assert self.predictor, "the fit was made without `predicts`"
        draws = None if count is None else np.arange(count) * self.predictor.count // count
        return self.predictor.predict(cases, names, seed, draws)

    def flat(self, count: int | None = None) -> Draws:
        """Chains end to end; with a count, that many draws evenly spaced through them."""
        merged = {name: np.concatenate(values) for name, values in self.chains.items()}
        return merged if count is None else spaced(merged, count)

    def scalars(self) -> Draws:
        """Each reported number apart, shaped (chain, draw). An element takes its label, as in b_flow."""
        assert self.recipe
        found = {}
        for name, dimension in self.recipe.parameters.items():
            values = self.chains.get(name)
            if values is not None and dimension is None:
                found[name] = values
            elif values is not None and dimension is not None:
                labels = self.recipe.coords.get(dimension) or range(1, values.shape[-1] + 1)
                found |= {f"{name}_{label}": values[..., at] for at, label in enumerate(labels)}
        return found | self.added


def spaced(draws: Draws, count: int) -> Draws:
    """This many of each variable's draws, evenly spaced along the first axis."""
    return {name: values[np.arange(count) * len(values) // count] for name, values in draws.items()}


def thinned(chains: Draws, numbers_a_draw: int) -> Draws:
    """Every so many draws of each chain, where all of them would hold more than MOST_KEPT numbers."""
    count, draws = next(iter(chains.values())).shape[:2]
    wanted = max(MOST_KEPT // (count * numbers_a_draw), FEWEST_KEPT)
    step = max(draws // wanted, 1)
    return {name: values[:, ::step].copy() for name, values in chains.items()}


def without_hints(data: StanData, *also: str) -> dict[str, Any]:
    """Data to lay over a fit's own, so that the sampler's coordinates suit the prior.

    Partial centring follows the data through each `_precision`. These, and the variables named in `also`, become
    almost zero.
    """
    return {name: NO_INFORMATION * value for name, value in data.items() if name.endswith("_precision") or name in also}


@dataclass(frozen=True)
class Fitter:
    """An engine, with the settings that it samples by and the limits that a fit must pass."""

    engine: Engine
    settings: Sampler
    limits: Thresholds

    @classmethod
    def of(cls, config: Config) -> "Fitter":
        return cls(choose_engine(config.engine.name), config.sampler, config.diagnostics)

    @property
    def total_draws(self) -> int:
        return self.settings.chains * self.settings.draws

    def sample(
        self,
        program: Program,
        data: StanData,
        seed: int,
        monitor: Sequence[str],
        also_keep: Sequence[str] = (),
        tuning: Tuning | None = None,
        predicts: int = 0,
        whole: bool = False,
    ) -> Fit:
        """Sample until the monitored variables and the log density pass their checks, or the retries run out.

        Args:
            program: With its priors.
            data: The rest of its data block.
            seed: For the sampler.
            monitor: Variables that must converge, as must any parameter that a variant added. A parameter that has
                no elements with these data is passed over.
            also_keep: Further variables whose draws are wanted.
            tuning: What the model knows about sampling its program.
            predicts: The fit can predict further cases from this many draws: those of `flat(predicts)`.
            whole: Whether `kept` gets every parameter and the sampler's statistics, for criticism.
        """
        declared, wanted = program.parameters, [*monitor, *also_keep]
        added = [name for name in program.added_parameters if name not in wanted]
        keep = [*wanted, *added]
        if predicts or whole:
            keep += declared
        if whole:
            keep += STATISTICS
        request = Request(program, data, self.settings, seed, tuple(dict.fromkeys(keep)), tuning or Tuning())
        required = [name for name in wanted if name not in declared]
        raw, checks = self._sample_until_sound(request, required, [*monitor, *added])

        def among(names: Sequence[str]) -> Draws:
            return {name: raw[name] for name in names if name in raw and raw[name].size}

        fit = Fit(among(wanted), checks.made_by(program, NUTS))
        fit = replace(fit, added={name: values for name, values in among(added).items() if values.ndim == 2})
        if predicts:
            fit = replace(fit, predictor=Predictor(program, data, Fit(among(declared), checks).flat(predicts)))
        if whole:
            kept = among([*monitor, *declared]) | {name: raw[name].astype(np.float32) for name in STATISTICS}
            fit = replace(fit, kept=thinned(kept, sum(values[0, 0].size for values in kept.values())))
        return fit

    def draw(self, request: Request, required: Sequence[str]) -> Draws:
        """One run of the engine, with no checks."""
        try:
            raw = self.engine.sample(request)
        except (RuntimeError, ValueError) as error:
            raise request.program.explain(error) from None
        for name in required:
            if name not in raw:
                raise missing_variable(request.program, name)
        return raw

    def _sample_until_sound(
        self, request: Request, required: Sequence[str], monitor: Sequence[str]
    ) -> tuple[Draws, Diagnostics]:
        """Sound chains that only lack effective draws are kept, and more are added for as long as that helps."""
        settings = self.settings
        reporter = Reporter(request.program.file)
        request = replace(request, on_progress=reporter.progress)
        kept: Draws = {}
        shortfall = 1.0  # effective draws needed, over those in hand
        for attempt in range(1, settings.retries + 2):
            raw = self.draw(replace(request, settings=settings, seed=seed_for(request.seed, attempt)), required)
            raw = {name: np.concatenate([kept[name], values]) for name, values in raw.items()} if kept else raw
            monitored = {name: raw[name] for name in (*monitor, "lp__") if name in raw}
            checks = diagnose(monitored, int(raw["divergent__"].sum()), self.limits)
            if not checks.problems:
                break
            tolerable = shortfall / GAIN if kept else MOST_SHORTFALL if checks.divergences else math.inf
            shortfall = self.limits.min_ess / np.nan_to_num(min(checks.ess_bulk, checks.ess_tail), nan=1.0)
            if 1 < shortfall <= tolerable and len(checks.problems) == 1:
                added = math.ceil(len(raw["lp__"]) * (ESS_MARGIN * shortfall - 1))
                kept, settings = raw, settings.model_copy(update={"chains": min(added, MOST_ADDED)})
            else:
                slow = shortfall > 1 or not checks.rhat <= self.limits.max_rhat
                kept, settings = {}, self._restart(settings, slow, rough=bool(checks.divergences or kept))
            if attempt <= settings.retries:
                chains = f"{settings.chains} {'more' if kept else 'new'} chains"
                reporter.retry(attempt, checks.problems, f"{chains} of {settings.draws} draws")
        return raw, replace(checks, attempts=attempt)

    def _restart(self, settings: Sampler, slow: bool, rough: bool) -> Sampler:
        """Longer chains if they mixed slowly, and shorter steps if any diverged or adding chains did not help."""
        change: dict[str, float] = {"chains": self.settings.chains}
        if slow:
            change["draws"] = settings.draws * (2 if rough else 3)
        if rough:
            change |= {"adapt_delta": 1 - (1 - settings.adapt_delta) / 4, "max_depth": settings.max_depth + 1}
        return settings.model_copy(update=change)

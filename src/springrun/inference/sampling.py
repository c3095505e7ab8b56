"""A Stan fit with its seed, its checks and its retries."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from springrun.config.schema import Config, Sampler, Thresholds
from springrun.inference.chooser import NUTS, Choice
from springrun.inference.diagnostics import Diagnostics, diagnose
from springrun.inference.engines import Engine, Request, Tuning, choose_engine
from springrun.inference.predictor import Predictor, missing_variable
from springrun.inference.programs import Program
from springrun.inference.progress import Reporter

Draws = dict[str, np.ndarray]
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


@dataclass(frozen=True)
class Fit:
    chains: Draws  # each (chain, draw, ...)
    diagnostics: Diagnostics
    added: Draws = field(default_factory=dict, kw_only=True)  # a variant's own scalar parameters, each (chain, draw)
    predictor: Predictor | None = field(default=None, kw_only=True)

    def predict(self, cases: Mapping[str, Any], names: Sequence[str], seed: int, count: int | None = None) -> Draws:
        """What the program generates for these cases, each shaped (draw, ...)."""
        assert self.predictor, "the fit was made without `predicts`"
        draws = None if count is None else np.arange(count) * self.predictor.count // count
        return self.predictor.predict(cases, names, seed, draws)

    def flat(self, count: int | None = None) -> Draws:
        """Chains end to end; with a count, that many draws evenly spaced through them."""
        merged = {name: np.concatenate(values) for name, values in self.chains.items()}
        return merged if count is None else spaced(merged, count)


def spaced(draws: Draws, count: int) -> Draws:
    return {name: values[np.arange(count) * len(values) // count] for name, values in draws.items()}


@dataclass(frozen=True)
class Fitter:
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
        data: Mapping[str, Any],
        seed: int,
        monitor: Sequence[str],
        also_keep: Sequence[str] = (),
        tuning: Tuning | None = None,
        predicts: int = 0,
    ) -> Fit:
        """Sample until the monitored variables and the log density pass, or the retries run out.

        Parameters that a variant has added are monitored too. With `predicts`, the fit can predict further cases
        from that many of its draws: those of `flat(predicts)`.
        """
        declared, wanted = program.parameters, (*monitor, *also_keep)
        added = [name for name in program.added_parameters if name not in wanted]
        keep = tuple(dict.fromkeys([*wanted, *added, *(declared if predicts else [])]))
        request = Request(program, data, self.settings, seed, keep, tuning or Tuning())
        raw, checks = self._sample_until_sound(request, wanted, [*monitor, *added])
        parameters = Fit({name: raw[name] for name in declared if predicts and name in raw}, checks).flat(predicts)
        return Fit(
            {name: raw[name] for name in wanted},
            checks.made_by(Choice(program, NUTS)),
            added={name: raw[name] for name in added if name in raw and raw[name].ndim == 2},
            predictor=Predictor(program, data, parameters) if predicts else None,
        )

    def sample_whole(
        self, program: Program, data: Mapping[str, Any], seed: int, monitor: Sequence[str], tuning: Tuning
    ) -> Fit:
        """As `sample`, but it keeps every parameter, and the sampler's statistics."""
        keep = tuple(dict.fromkeys([*monitor, *program.parameters, "energy__", "treedepth__"]))
        raw, checks = self._sample_until_sound(Request(program, data, self.settings, seed, keep, tuning), (), monitor)
        return Fit(raw, checks.made_by(Choice(program, NUTS)))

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

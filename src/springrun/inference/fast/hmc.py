"""Hamiltonian Monte Carlo on many chains in step, for a density that gives its gradient for them all at once.

Every chain takes the same, random, number of leapfrog steps, so none waits for another as they would under NUTS.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from springrun.config.schema import Sampler, Thresholds
from springrun.inference.diagnostics import Diagnostics, diagnose
from springrun.inference.sampling import Draws, Fit, rng_for

MORE_CHAINS = 2  # than the settings ask for, and each that much shorter: the processor takes eight at once
PATH_LENGTHS = (1.5, 4.5)  # in units of the density's scales
STEP_JITTER = (0.6, 1.2)  # shorter steps free a chain that is caught where the density is sharply curved
FIRST_STEP = 0.02
STUCK_AFTER = 6  # rejections in a row
SHORTER_STEP = 0.7  # at each retry
INIT_RADIUS = 0.5
DIVERGENT = 1000  # the error in energy, as in Stan
ESS_MARGIN = 1.15
WARM_SHARE = 0.2  # of the warm-up, for chains that start where a related fit's ended
LONGER = 2  # chains may grow by this many first lengths, for each retry that the settings allow


class Point(Protocol):
    """A density at one position of each chain."""

    @property
    def log_density(self) -> np.ndarray: ...

    def gradient(self) -> np.ndarray:
        """Shaped (parameter, chain)."""

    def variables(self) -> Draws:
        """Each shaped (chain, ...)."""


class Density(Protocol):
    @property
    def scales(self) -> np.ndarray:
        """Rough posterior SDs, shaped (parameter, chain), in the precision to work in."""

    def at(self, position: np.ndarray) -> Point: ...


@dataclass(frozen=True)
class State:
    """Where warmed-up chains are, and the step that suits them."""

    position: np.ndarray
    step: float


class Chains:
    def __init__(self, density: Density, most_steps: int, rng: np.random.Generator, start: State | None = None) -> None:
        self.density, self.most_steps, self.rng, self.scales = density, most_steps, rng, density.scales
        start = start or State(rng.uniform(-INIT_RADIUS, INIT_RADIUS, self.scales.shape), FIRST_STEP)
        self.position, self.step = start.position.astype(self.scales.dtype, order="C"), start.step
        self.point = density.at(self.position)
        self.rejections = np.zeros(self.scales.shape[1], int)  # in a row

    def move(self, path_length: float) -> np.ndarray:
        """One transition of every chain. Returns each one's error in energy."""
        rng, dtype, count = self.rng, self.scales.dtype, self.scales.shape[1]
        stride = self.scales * np.asarray(self.step * rng.uniform(*STEP_JITTER, size=count), dtype)
        momentum = rng.standard_normal(self.scales.shape, dtype)
        before = _kinetic(momentum) - self.point.log_density
        position, push = self.position.copy(), 0.5 * stride * self.point.gradient()
        for _ in range(min(math.ceil(path_length / self.step), self.most_steps)):
            momentum += push
            position += stride * momentum
            point = self.density.at(position)
            push = stride * point.gradient()
        error = np.nan_to_num(_kinetic(momentum + 0.5 * push) - point.log_density - before, nan=np.inf, neginf=np.inf)
        accepted = rng.standard_exponential(count) > error
        self.position = np.where(accepted, position, self.position)
        self.rejections = np.where(accepted, 0, self.rejections + 1)
        self.point = self.density.at(self.position)
        return np.asarray(error)

    def warm_up(self, moves: int, acceptance: float) -> None:
        """Steers the step towards that acceptance rate, and ends on its average over the second half."""
        log_steps = []
        for move in range(moves):
            error = self.move(self.rng.uniform(*PATH_LENGTHS) * min(1, 0.15 + move / moves))
            self.step *= math.exp(3 / math.sqrt(move + 4) * (np.exp(-error.clip(0)).mean() - acceptance))
            log_steps.append(math.log(self.step))
            self._free_stuck_chains()
        self.step = math.exp(np.mean(log_steps[moves // 2 :]))

    def shorten_steps(self, moves: int) -> None:
        self.step *= SHORTER_STEP
        self.most_steps *= 2
        self.settle(moves)

    def settle(self, moves: int) -> None:
        """Moves that are not kept, at the step as it is."""
        for _ in range(moves):
            self._free_stuck_chains()
            self.move(self.rng.uniform(*PATH_LENGTHS))

    def _free_stuck_chains(self) -> None:
        """A start may be too steep for the shared step to leave. This would bias draws, so none is kept meanwhile."""
        stuck, moving = np.flatnonzero(self.rejections >= STUCK_AFTER), np.flatnonzero(self.rejections == 0)
        if stuck.size and moving.size:
            self.position[:, stuck] = self.position[:, self.rng.choice(moving, stuck.size)]
            self.point, self.rejections[stuck] = self.density.at(self.position), 0

    def draw(self, moves: int) -> Draws:
        """The density's variables, lp__ and divergent__, each shaped (chain, draw, ...)."""
        draws = []
        for _ in range(moves):
            error = self.move(self.rng.uniform(*PATH_LENGTHS))
            draws.append(self.point.variables() | {"lp__": self.point.log_density, "divergent__": error > DIVERGENT})
        return {name: np.stack([draw[name] for draw in draws], axis=1) for name in draws[0]}


def _kinetic(momentum: np.ndarray) -> np.ndarray:
    return np.asarray(0.5 * np.square(momentum).sum(axis=0, dtype=float))


def chain_count(settings: Sampler) -> int:
    return MORE_CHAINS * settings.chains


def sample(
    density: Density,
    settings: Sampler,
    limits: Thresholds,
    seed: int,
    monitor: Sequence[str],
    start: State | None = None,
) -> Fit:
    """At least as many draws as the settings ask for, held to the same checks as a Stan fit.

    A retry discards the draws, and goes on from where they ended with shorter steps.
    """
    with np.errstate(all="ignore"):  # a path that overflows is a divergence, and is counted as one
        chains = Chains(density, 2**settings.max_depth, rng_for(seed, "hmc"), start)
        if start:
            chains.settle(math.ceil(WARM_SHARE * settings.warmup))
        else:
            chains.warm_up(settings.warmup, settings.adapt_delta)
        for attempt in range(1, settings.retries + 2):
            if attempt > 1:
                chains.shorten_steps(settings.warmup // 4)
            draws, checks = _draw_enough(chains, settings, limits, monitor)
            if not checks.problems:
                break
    return Fit(draws, replace(checks, attempts=attempt), end=State(chains.position, chains.step))


def _draw_enough(
    chains: Chains, settings: Sampler, limits: Thresholds, monitor: Sequence[str]
) -> tuple[Draws, Diagnostics]:
    """Chains that lack only length go on, since how fast a posterior mixes is not known beforehand."""
    first = math.ceil(settings.draws / MORE_CHAINS)
    draws, longest = chains.draw(first), first * (1 + LONGER * settings.retries)
    while True:
        divergences, length = int(draws["divergent__"].sum()), draws["lp__"].shape[1]
        checks = diagnose({name: draws[name] for name in (*monitor, "lp__")}, divergences, limits)
        rough = divergences > limits.max_divergent_share * draws["lp__"].size
        if not checks.problems or rough or length >= longest:
            return draws, checks
        shortfall = limits.min_ess / np.nan_to_num(min(checks.ess_bulk, checks.ess_tail), nan=1.0)
        wanted = math.ceil(length * np.clip(ESS_MARGIN * shortfall, 1.2, 2))
        more = chains.draw(min(wanted, longest) - length)
        draws = {name: np.concatenate([values, more[name]], axis=1) for name, values in draws.items()}

"""The Gibbs sampler's steps on every week of every chain, compiled by Numba. Arrays are (week, chain).

The loops are short on purpose: the processor overlaps the turns of a short loop, which makes it twice as fast.
"""

from typing import NamedTuple

import numpy as np

from springrun.inference.compiling import entry_point, exp, formula, log, step

F = np.float32
HALF, ONE, TWO = F(0.5), F(1), F(2)
SMALL_STEP = F(0.03)  # below it, single precision is too coarse for exp(x) - 1 - x
FAR = F(60)  # on the log scale


class Weeks(NamedTuple):
    catch: np.ndarray  # (week,)
    cap: np.ndarray
    log_p: np.ndarray
    x: np.ndarray  # ln abundance


class Week(NamedTuple):
    """One of them, with its point on the curve."""

    catch: F
    cap: np.ndarray
    log_p: np.ndarray
    x: np.ndarray
    mean: np.ndarray


class Proposal(NamedTuple):
    """Room to work on one week, by chain."""

    centre: np.ndarray
    expected: np.ndarray  # catch, at the centre
    slope: np.ndarray  # of the log density there
    rate: np.ndarray  # 1 / scale
    quantile: np.ndarray
    offset: np.ndarray  # of the proposed value from the centre


@formula
def _uniform(bits: np.uint32) -> F:
    """Never 0 or 1."""
    return (F(np.int32(bits >> 9)) + HALF) * F(2**-23)


@formula
def _at_most(value: F, limit: F) -> F:
    return limit if value > limit else value


@formula
def _at_least(value: F, limit: F) -> F:
    return limit if value < limit else value


@formula
def _bend(x: F) -> F:
    """exp(x) - 1 - x."""
    series = x * x * (HALF + x * F(1 / 6))
    return series if abs(x) < SMALL_STEP else F(exp(_at_most(x, FAR)) - ONE - x)


@step
def _centres(week: Week, tau: np.ndarray, log_tau: np.ndarray, proposal: Proposal) -> None:
    """At the mode, expected catch / tau is Wright's omega of `z`; this is Winitzki's approximation to it."""
    z, omega = proposal.slope, proposal.rate  # borrowed until they are needed
    for chain in range(len(tau)):
        z[chain] = own = week.log_p[chain] - log_tau[chain] + week.mean[chain] + week.catch / tau[chain]
        omega[chain] = ONE + exp(_at_most(_at_least(own, F(-8)), F(15)))
    for chain in range(len(tau)):
        omega[chain] = _at_least(log(omega[chain]), z[chain])
    for chain in range(len(tau)):
        omega[chain] *= ONE - log(ONE + omega[chain]) / (TWO + omega[chain])
    for chain in range(len(tau)):
        log_omega = log(omega[chain]) + _at_most(z[chain] + F(8), F(0))  # below the clip, it falls as z does
        proposal.centre[chain] = _at_most(log_omega - week.log_p[chain] + log_tau[chain], week.cap[chain])


@step
def _propose(week: Week, tau: np.ndarray, bits: np.ndarray, proposal: Proposal) -> None:
    """From a logistic distribution around the centre, cut off at the cap."""
    centre, expected, slope, rate, quantile, offset = proposal
    for chain in range(len(tau)):
        expected[chain] = exp(week.log_p[chain] + centre[chain])
    for chain in range(len(tau)):
        slope[chain] = own = week.catch - expected[chain] - tau[chain] * (centre[chain] - week.mean[chain])
        rate[chain] = F(1.65) * np.sqrt(tau[chain] + expected[chain]) + F(0.8) * abs(own)
    for chain in range(len(tau)):
        odds_beyond_cap = exp(_at_least((centre[chain] - week.cap[chain]) * rate[chain], F(-15)))
        quantile[chain] = _uniform(bits[chain]) / (ONE + odds_beyond_cap)
    for chain in range(len(tau)):
        offset[chain] = log(quantile[chain] / (ONE - quantile[chain])) / rate[chain]


@step
def _accept(week: Week, tau: np.ndarray, bits: np.ndarray, proposal: Proposal) -> None:
    centre, expected, slope, rate, quantile, offset = proposal
    gain, density_ratio = slope, quantile  # each takes the place of what it is made from
    for chain in range(len(tau)):
        new, old = offset[chain], week.x[chain] - centre[chain]
        normal_part = (new - old) * (slope[chain] - HALF * tau[chain] * (new + old))
        gain[chain] = normal_part - expected[chain] * (_bend(new) - _bend(old))
    for chain in range(len(tau)):
        # The logistic density is u (1 - u) at its quantile u, and exp(-z) / (1 + exp(-z))^2 at z scales out.
        scales_out = abs(week.x[chain] - centre[chain]) * rate[chain]
        tail = ONE + exp(-_at_most(scales_out, F(15)))
        density_ratio[chain] = tail * tail * quantile[chain] * (ONE - quantile[chain])
        gain[chain] -= scales_out
    for chain in range(len(tau)):
        new, old = _at_most(centre[chain] + offset[chain], week.cap[chain]), week.x[chain]
        week.x[chain] = new if log(_uniform(bits[chain]) * density_ratio[chain]) < gain[chain] else old


@entry_point
def update_weeks(
    weeks: Weeks, curve: np.ndarray, tau: np.ndarray, log_tau: np.ndarray, bits: np.ndarray, proposal: Proposal
) -> None:
    """Each log abundance by an independence step. `bits` are random, and shaped (2, week, chain)."""
    for at in range(len(curve)):
        week = Week(weeks.catch[at], weeks.cap[at], weeks.log_p[at], weeks.x[at], curve[at])
        _centres(week, tau, log_tau, proposal)
        _propose(week, tau, bits[0, at], proposal)
        _accept(week, tau, bits[1, at], proposal)


@entry_point
def add_slide_gain(weeks: Weeks, quiet: np.ndarray, shape: np.ndarray, size: np.ndarray, gain: np.ndarray) -> None:
    """What the quiet weeks' log likelihood gains if each moves by shape times size: minus infinity past a cap."""
    for week in quiet:
        catch, cap, log_p, x = weeks.catch[week], weeks.cap[week], weeks.log_p[week], weeks.x[week]
        for chain in range(len(size)):
            change, before = shape[week] * size[chain], log_p[chain] + x[chain]
            own = catch * change + exp(before) - exp(_at_most(before + change, FAR))
            gain[chain] += own if x[chain] + change <= cap[chain] else F(-np.inf)


@entry_point
def update_capture(
    weeks: Weeks,
    untried: np.ndarray,
    logit_p: np.ndarray,
    proposed: np.ndarray,
    log_length: np.ndarray,
    curve: np.ndarray,
    tau: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Takes or leaves each `proposed` logit p, moving abundance so that expected catch stays the same."""
    for at in range(len(untried)):
        week = untried[at]
        cap, log_p, x, own_logit, mean = weeks.cap[week], weeks.log_p[week], weeks.x[week], logit_p[week], curve[week]
        for chain in range(len(tau)):
            new_log_p = log_length[week] - log(ONE + exp(_at_most(-proposed[at, chain], FAR)))
            new_x = x[chain] + log_p[chain] - new_log_p
            gain = HALF * tau[chain] * (x[chain] - new_x) * (x[chain] + new_x - TWO * mean[chain])
            accepted = (log(_uniform(bits[at, chain])) < gain) & (new_x <= cap[chain])
            x[chain] = new_x if accepted else x[chain]
            log_p[chain] = new_log_p if accepted else log_p[chain]
            own_logit[chain] = proposed[at, chain] if accepted else own_logit[chain]

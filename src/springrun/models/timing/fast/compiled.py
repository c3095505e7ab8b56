"""stan/timing.stan and its gradient, compiled by Numba. A test holds the two equal.

A lane is one year of one chain. The weekly loops run over lanes innermost, so the processor takes several at once.
`by_x` is the derivative of the log density by x.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from springrun.inference.compiling import entry_point, exp, formula, log, step


class Hyper(NamedTuple):
    """One chain's hyperparameters, or the slopes by them. One that the model lacks is zero."""

    phi_mean: float
    lambda_mean: float
    signed_sigma_phi: float
    signed_sigma_lambda: float
    rho: float
    sigma_p: float
    beta_phi: float
    beta_lambda: float
    rho_p: float


SIGMA_P, RHO_P = Hyper._fields.index("sigma_p"), Hyper._fields.index("rho_p")
FOLDED = (Hyper._fields.index("signed_sigma_phi"), Hyper._fields.index("signed_sigma_lambda"))
UNBOUNDED = 2  # the two means, which come first


class Free(NamedTuple):
    """The hyperparameters that a model has, as the sampler sees them."""

    places: np.ndarray  # in Hyper
    centres: np.ndarray  # offsets, or the middles of bounds
    scales: np.ndarray  # multipliers, or half the widths of bounds


class Hyperpriors(NamedTuple):
    means: np.ndarray  # of normal priors, in Hyper's order
    precisions: np.ndarray  # zero where the prior is flat, or is one of those below
    sigma_p_shape: float
    sigma_p_rate: float
    rho_p_a: float
    rho_p_b: float


class Informed(NamedTuple):
    """The combinations of each year's weekly deviates that its data inform."""

    directions: np.ndarray  # (combination, week, lane)
    time: np.ndarray  # those times ln(t), ln(1 - t) and 1: (combination, 3, lane)
    guess: np.ndarray  # (combination, lane)
    precision: np.ndarray


class Observed(NamedTuple):
    weeks: np.ndarray  # how many each observation sums
    log_cumulative: np.ndarray  # (observation, lane)
    weight: np.ndarray
    weight_share: np.ndarray
    least_log: Any  # of a week's fish: far below any that the data could see


class Data(NamedTuple):
    free: Free
    priors: Hyperpriors
    years: np.ndarray  # a record for each: its covariates, and the guesses and precisions of its two effects
    typical_sigma_p: float
    lagged: bool
    log_time: np.ndarray  # (week, 3)
    informed: Informed
    observed: Observed


class Lanes(NamedTuple):
    """Each shaped (lane,)."""

    logit_phi: np.ndarray
    log_lambda: np.ndarray
    spread: np.ndarray  # the SD of the weekly deviates
    soften: np.ndarray
    rho_p: np.ndarray
    fresh: np.ndarray  # the SD of what is new each week, in a series of unit variance
    squares: np.ndarray  # minus twice the log density, without the Jacobians
    shrinks: np.ndarray  # the Jacobian of partial centring
    by_log_spread: np.ndarray
    by_log_soften: np.ndarray
    by_rho_p: np.ndarray
    scratch: np.ndarray


class Centring(NamedTuple):
    """Each shaped (combination, lane)."""

    along: np.ndarray
    centre: np.ndarray
    change: np.ndarray


class Sums(NamedTuple):
    """Each shaped (week, lane), with a row of zeros before the first week's sums and after the last week's slopes."""

    weekly: np.ndarray
    cumulative: np.ndarray
    by_cumulative: np.ndarray
    residual: np.ndarray  # by observation


class Work(NamedTuple):
    """What one step leaves for the next."""

    values: np.ndarray  # (chain, hyperparameter)
    by_values: np.ndarray
    terms: np.ndarray  # the multipliers of ln(t), ln(1 - t) and 1: (3, lane)
    by_terms: np.ndarray
    series: np.ndarray  # (week, lane): the deviates before centring
    deviate: np.ndarray
    log_weekly: np.ndarray
    lanes: Lanes
    centring: Centring
    sums: Sums


class Effect(NamedTuple):
    standard: float  # (x - mean) / sd
    shrink: float
    pull: float
    noise: float


class EffectSlopes(NamedTuple):
    by_z: float
    by_gap: float
    by_log_sd: float
    by_log_precision: float


@formula
def _effect(z: float, gap: float, sd: float, precision: float) -> Effect:
    """partial_centring.stan, where `gap` is guess - mean."""
    from_prior = 1 / (1 + precision * sd * sd)  # the prior's share of the precision
    shrink, pull = math.sqrt(from_prior), from_prior * precision * sd
    return Effect(shrink * z + pull * gap, shrink, pull, shrink * z)


@formula
def _effect_back(effect: Effect, by_standard: float) -> EffectSlopes:
    """The Jacobian's own slope is included."""
    from_prior, of_shift = effect.shrink * effect.shrink, by_standard * (effect.standard - effect.noise)
    by_log_precision = 0.5 * (from_prior - 1) * (by_standard * effect.noise + 1) + from_prior * of_shift
    by_log_sd = 2 * by_log_precision - of_shift
    return EffectSlopes(by_standard * effect.shrink, by_standard * effect.pull, by_log_sd, by_log_precision)


class Curve(NamedTuple):
    steepness: Effect
    date: Effect
    sd_phi: float  # given the steepness
    logit_phi: float
    log_lambda: float
    phi: float
    a: float  # the beta density's two shapes
    b: float
    level: float


@step
def _curve(hyper: Hyper, year: Any, z_phi: float, z_lambda: float, soften: float) -> Curve:
    """Eq. 4 and 5: a year's steepness, and then its median date given that. Then Eq. 1 and 3."""
    sigma_phi, sigma_lambda = abs(hyper.signed_sigma_phi), abs(hyper.signed_sigma_lambda)
    centre = hyper.lambda_mean + hyper.beta_lambda * year.x_lambda
    steepness = _effect(z_lambda, year.lambda_guess - centre, sigma_lambda, soften * year.lambda_precision)
    log_lambda = centre + sigma_lambda * steepness.standard

    sd_phi = sigma_phi * math.sqrt(1 - hyper.rho * hyper.rho)
    centre = hyper.phi_mean + hyper.beta_phi * year.x_phi + hyper.rho * sigma_phi * steepness.standard
    guess = year.phi_guess + year.phi_shear * (log_lambda - year.lambda_guess)
    date = _effect(z_phi, guess - centre, sd_phi, soften * year.phi_precision)
    logit_phi = centre + sd_phi * date.standard

    phi, size = 1 / (1 + math.exp(-logit_phi)), math.exp(log_lambda)
    a, b = size * phi, size * (1 - phi)
    return Curve(steepness, date, sd_phi, logit_phi, log_lambda, phi, a, b, b * logit_phi - size * math.log(phi))


@step
def _curve_back(
    hyper: Hyper, year: Any, curve: Curve, by_a: float, by_b: float, by_level: float
) -> tuple[float, float, Hyper]:
    """By z_phi, by z_lambda, and by the hyperparameters."""
    steepness, date, sigma_phi = curve.steepness.standard, curve.date.standard, abs(hyper.signed_sigma_phi)
    by_logit_phi = curve.b * curve.phi * (by_a - by_b - by_level * curve.logit_phi)
    by_date = by_logit_phi * curve.sd_phi
    of_date = _effect_back(curve.date, by_date - date)
    by_phi_centre = by_logit_phi - of_date.by_gap
    by_log_sd_phi, by_slope = by_date * date + of_date.by_log_sd, by_phi_centre * steepness

    by_log_lambda = by_a * curve.a + by_b * curve.b + by_level * curve.level + of_date.by_gap * year.phi_shear
    by_steepness = by_log_lambda * abs(hyper.signed_sigma_lambda)
    of_steepness = _effect_back(curve.steepness, by_steepness + by_phi_centre * hyper.rho * sigma_phi - steepness)
    by_lambda_centre = by_log_lambda - of_steepness.by_gap
    by_hyper = Hyper(
        phi_mean=by_phi_centre,
        lambda_mean=by_lambda_centre,
        signed_sigma_phi=(by_log_sd_phi + by_slope * hyper.rho * sigma_phi) / hyper.signed_sigma_phi,
        signed_sigma_lambda=(by_steepness * steepness + of_steepness.by_log_sd) / hyper.signed_sigma_lambda,
        rho=by_slope * sigma_phi - by_log_sd_phi * hyper.rho / (1 - hyper.rho * hyper.rho),
        sigma_p=-2 * (of_date.by_log_precision + of_steepness.by_log_precision) / hyper.sigma_p,
        beta_phi=by_phi_centre * year.x_phi,
        beta_lambda=by_lambda_centre * year.x_lambda,
        rho_p=0.0,
    )
    return of_date.by_z, of_steepness.by_z, by_hyper


@formula
def _hyper(own: np.ndarray) -> Hyper:
    return Hyper(own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7], own[8])


@step
def _constrain(free: Free, position: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(position)):
        for chain in range(len(values)):
            unit = position[row, chain] if row < UNBOUNDED else math.tanh(position[row, chain] / 2)
            values[chain, free.places[row]] = free.centres[row] + free.scales[row] * unit


@step
def _years(
    years: np.ndarray, typical_sigma_p: float, values: np.ndarray, z: np.ndarray, terms: np.ndarray, lanes: Lanes
) -> None:
    """Each lane's smooth curve, and how its weeks vary about that."""
    for chain in range(len(values)):
        hyper = _hyper(values[chain])
        soften = (typical_sigma_p / hyper.sigma_p) ** 2  # noisier weeks say less about the curve
        spread = hyper.sigma_p * math.sqrt((1 - hyper.rho_p) / (1 + hyper.rho_p))
        fresh = math.sqrt(1 - hyper.rho_p**2)
        for at in range(len(years)):
            lane = at * len(values) + chain
            curve = _curve(hyper, years[at], z[0, lane], z[1, lane], soften)
            terms[0, lane], terms[1, lane], terms[2, lane] = curve.a - 1, curve.b - 1, curve.level
            lanes.logit_phi[lane], lanes.log_lambda[lane] = curve.logit_phi, curve.log_lambda
            lanes.squares[lane] = curve.steepness.standard**2 + curve.date.standard**2
            lanes.shrinks[lane] = curve.steepness.shrink * curve.date.shrink
            lanes.spread[lane], lanes.soften[lane] = spread, soften
            lanes.rho_p[lane], lanes.fresh[lane] = hyper.rho_p, fresh
            lanes.by_log_spread[lane] = lanes.by_log_soften[lane] = lanes.by_rho_p[lane] = 0


@step
def _clear(values: np.ndarray) -> None:
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            values[row, column] = 0


@step
def _project(directions: np.ndarray, values: np.ndarray, along: np.ndarray) -> None:
    """Each lane's values along each of its own directions."""
    _clear(along)
    count, length, lanes = directions.shape
    for direction in range(count):
        for at in range(length):
            for lane in range(lanes):
                along[direction, lane] += directions[direction, at, lane] * values[at, lane]


@step
def _move(directions: np.ndarray, distance: np.ndarray, values: np.ndarray) -> None:
    """Each lane's values, that far along each of its own directions."""
    count, length, lanes = directions.shape
    for at in range(length):
        for direction in range(count):
            for lane in range(lanes):
                values[at, lane] += directions[direction, at, lane] * distance[direction, lane]


@step
def _lag1_filter(z: np.ndarray, lanes: Lanes, series: np.ndarray, deviate: np.ndarray) -> None:
    """Eq. 2: series of unit variance, twice over, since centring will change one."""
    for lane in range(z.shape[1]):
        series[0, lane] = deviate[0, lane] = z[0, lane]
    for week in range(1, len(z)):
        before, now = series[week - 1], series[week]
        for lane in range(z.shape[1]):
            now[lane] = deviate[week, lane] = lanes.rho_p[lane] * before[lane] + lanes.fresh[lane] * z[week, lane]


@formula
def _informed_effect(informed: Informed, centring: Centring, lanes: Lanes, at: int, lane: int) -> Effect:
    gap, precision = informed.guess[at, lane] - centring.centre[at, lane], informed.precision[at, lane]
    return _effect(centring.along[at, lane], gap, lanes.spread[lane], lanes.soften[lane] * precision)


@step
def _centre(informed: Informed, terms: np.ndarray, lanes: Lanes, centring: Centring, deviate: np.ndarray) -> None:
    """Partially centres the combinations of the deviates that the data inform."""
    _project(informed.directions, deviate, centring.along)
    _project(informed.time, terms, centring.centre)
    for at in range(len(informed.guess)):
        for lane in range(deviate.shape[1]):
            effect = _informed_effect(informed, centring, lanes, at, lane)
            centring.change[at, lane] = effect.standard - centring.along[at, lane]
            lanes.shrinks[lane] *= effect.shrink
    _move(informed.directions, centring.change, deviate)


@step
def _weeks(log_time: np.ndarray, terms: np.ndarray, spread: np.ndarray, deviate: np.ndarray, out: np.ndarray) -> None:
    """Eq. 1 and 3 on the log scale: the curve plus its deviates."""
    for week in range(len(deviate)):
        log_t, log_rest = log_time[week, 0], log_time[week, 1]
        for lane in range(len(spread)):
            smooth = log_t * terms[0, lane] + log_rest * terms[1, lane] + terms[2, lane]
            out[week, lane] = smooth + spread[lane] * deviate[week, lane]


@step
def _accumulate(log_weekly: np.ndarray, least_log: float, sums: Sums) -> None:
    for week in range(len(log_weekly)):
        before, now, weekly = sums.cumulative[week], sums.cumulative[week + 1], sums.weekly[week]
        for lane in range(len(now)):
            weekly[lane] = fish = exp(log_weekly[week, lane] if log_weekly[week, lane] > least_log else least_log)
            now[lane] = before[lane] + fish


@step
def _likelihood(observed: Observed, sums: Sums, lanes: Lanes) -> None:
    """Eq. 6-8, with annual abundance integrated out. It leaves the slopes by each cumulative sum."""
    log_total = lanes.scratch
    for lane in range(len(log_total)):
        log_total[lane] = 0
    for at in range(len(observed.weeks)):
        expected = sums.cumulative[observed.weeks[at]]
        for lane in range(len(log_total)):
            sums.residual[at, lane] = raw = observed.log_cumulative[at, lane] - log(expected[lane])
            log_total[lane] += observed.weight_share[at, lane] * raw
    _clear(sums.by_cumulative)
    for at in range(len(observed.weeks)):
        expected, by_expected = sums.cumulative[observed.weeks[at]], sums.by_cumulative[observed.weeks[at] - 1]
        for lane in range(len(log_total)):
            residual = sums.residual[at, lane] - log_total[lane]
            weighted = observed.weight[at, lane] * residual
            lanes.squares[lane] += weighted * residual
            by_expected[lane] += weighted / expected[lane]


@step
def _weeks_back(
    log_time: np.ndarray, sums: Sums, deviate: np.ndarray, lanes: Lanes, by_terms: np.ndarray, by_deviate: np.ndarray
) -> None:
    """From the cumulative sums to the curve's terms, the spread and the deviates."""
    _clear(by_terms)
    by_log_weekly = lanes.scratch
    for week in range(len(deviate) - 1, -1, -1):
        later, now, weekly = sums.by_cumulative[week + 1], sums.by_cumulative[week], sums.weekly[week]
        own, by_own = deviate[week], by_deviate[week]
        for lane in range(len(now)):
            now[lane] = by_fish = now[lane] + later[lane]
            by_log_weekly[lane] = weekly[lane] * by_fish
        for lane in range(len(now)):
            by_own[lane] = slope = lanes.spread[lane] * by_log_weekly[lane]
            lanes.by_log_spread[lane] += slope * own[lane]
        for term in range(len(by_terms)):
            multiple = log_time[week, term]
            for lane in range(len(now)):
                by_terms[term, lane] += multiple * by_log_weekly[lane]


@step
def _independent_prior(deviate: np.ndarray, squares: np.ndarray, by_deviate: np.ndarray) -> None:
    for week in range(len(deviate)):
        for lane in range(len(squares)):
            squares[lane] += deviate[week, lane] * deviate[week, lane]
            by_deviate[week, lane] -= deviate[week, lane]


@step
def _lag1_prior(deviate: np.ndarray, lanes: Lanes, by_deviate: np.ndarray) -> None:
    """Eq. 2, for each week after the first."""
    surprise = lanes.scratch
    for week in range(1, len(deviate)):
        before, now, by_before, by_now = deviate[week - 1], deviate[week], by_deviate[week - 1], by_deviate[week]
        for lane in range(len(now)):
            new = now[lane] - lanes.rho_p[lane] * before[lane]
            surprise[lane] = scaled = new / (lanes.fresh[lane] * lanes.fresh[lane])
            lanes.squares[lane] += new * scaled
        for lane in range(len(now)):
            rho, scaled = lanes.rho_p[lane], surprise[lane]
            lanes.by_rho_p[lane] += scaled * (before[lane] - rho * scaled)
            by_now[lane] -= scaled
            by_before[lane] += rho * scaled


@step
def _centre_back(
    informed: Informed, lanes: Lanes, centring: Centring, by_terms: np.ndarray, by_deviate: np.ndarray
) -> None:
    """Turns the slopes by the deviates into those by the series, in place."""
    _project(informed.directions, by_deviate, centring.change)
    for at in range(len(informed.guess)):
        for lane in range(by_deviate.shape[1]):
            by_standard = centring.change[at, lane]
            slopes = _effect_back(_informed_effect(informed, centring, lanes, at, lane), by_standard)
            centring.change[at, lane], centring.centre[at, lane] = slopes.by_z - by_standard, -slopes.by_gap
            lanes.by_log_spread[lane] += slopes.by_log_sd
            lanes.by_log_soften[lane] += slopes.by_log_precision
    _move(informed.directions, centring.change, by_deviate)
    _move(informed.time, centring.centre, by_terms)


@step
def _lag1_filter_back(z: np.ndarray, series: np.ndarray, lanes: Lanes, by_series: np.ndarray) -> None:
    """Turns the slopes by the series into those by z, in place."""
    for week in range(len(z) - 1, 0, -1):
        before, own, by_before, by_now = series[week - 1], z[week], by_series[week - 1], by_series[week]
        for lane in range(len(own)):
            rho, fresh, slope = lanes.rho_p[lane], lanes.fresh[lane], by_now[lane]
            lanes.by_rho_p[lane] += slope * (before[lane] - rho / fresh * own[lane])
            by_before[lane] += rho * slope
            by_now[lane] = fresh * slope


@step
def _years_back(years: np.ndarray, z: np.ndarray, work: Work, by_z: np.ndarray, log_density: np.ndarray) -> None:
    """Sums each chain's years."""
    lanes, by_terms, by_values = work.lanes, work.by_terms, work.by_values
    _clear(by_values)
    for chain in range(len(by_values)):
        hyper, log_density[chain] = _hyper(work.values[chain]), 0
        for at in range(len(years)):
            lane = at * len(by_values) + chain
            curve = _curve(hyper, years[at], z[0, lane], z[1, lane], np.float64(lanes.soften[lane]))
            by_a, by_b, by_level = by_terms[0, lane], by_terms[1, lane], by_terms[2, lane]
            by_z[0, lane], by_z[1, lane], by_hyper = _curve_back(hyper, years[at], curve, by_a, by_b, by_level)
            for place in range(len(by_hyper)):
                by_values[chain, place] += by_hyper[place]
            by_values[chain, SIGMA_P] += (lanes.by_log_spread[lane] - 2 * lanes.by_log_soften[lane]) / hyper.sigma_p
            by_values[chain, RHO_P] += lanes.by_rho_p[lane] - lanes.by_log_spread[lane] / lanes.fresh[lane] ** 2
            log_density[chain] += math.log(lanes.shrinks[lane]) - 0.5 * lanes.squares[lane]


@step
def _hyperpriors(
    priors: Hyperpriors, values: np.ndarray, lagged: bool, by_values: np.ndarray, log_density: np.ndarray
) -> None:
    for chain in range(len(values)):
        for place in range(len(priors.means)):
            sign = -1.0 if place in FOLDED and values[chain, place] < 0 else 1.0
            gap = sign * values[chain, place] - priors.means[place]
            log_density[chain] -= 0.5 * priors.precisions[place] * gap * gap
            by_values[chain, place] -= sign * priors.precisions[place] * gap
        sigma_p, rho_p = values[chain, SIGMA_P], values[chain, RHO_P]
        log_density[chain] += (priors.sigma_p_shape - 1) * math.log(sigma_p) - priors.sigma_p_rate * sigma_p
        by_values[chain, SIGMA_P] += (priors.sigma_p_shape - 1) / sigma_p - priors.sigma_p_rate
        if lagged:
            log_density[chain] += (priors.rho_p_a - 1) * math.log(rho_p) + (priors.rho_p_b - 1) * math.log(1 - rho_p)
            by_values[chain, RHO_P] += (priors.rho_p_a - 1) / rho_p - (priors.rho_p_b - 1) / (1 - rho_p)


@step
def _constrain_back(
    free: Free, values: np.ndarray, by_values: np.ndarray, by_position: np.ndarray, log_density: np.ndarray
) -> None:
    for row in range(len(by_position)):
        for chain in range(len(values)):
            slope = by_values[chain, free.places[row]] * free.scales[row]
            if row >= UNBOUNDED:
                unit = (values[chain, free.places[row]] - free.centres[row]) / free.scales[row]  # from -1 to 1
                log_density[chain] += math.log(1 - unit * unit)
                slope = 0.5 * (1 - unit * unit) * slope - unit
            by_position[row, chain] = slope


@entry_point
def evaluate(
    data: Data, work: Work, free: np.ndarray, z: np.ndarray, by_free: np.ndarray, by_z: np.ndarray, density: np.ndarray
) -> None:
    """Fills in the last three. `free` is (hyperparameter, chain); `z` is z_phi, z_lambda and each week's, by lane."""
    lanes, z_week, by_week = work.lanes, z[2:], by_z[2:]
    _constrain(data.free, free, work.values)
    _years(data.years, data.typical_sigma_p, work.values, z, work.terms, lanes)
    _lag1_filter(z_week, lanes, work.series, work.deviate)
    _centre(data.informed, work.terms, lanes, work.centring, work.deviate)
    _weeks(data.log_time, work.terms, lanes.spread, work.deviate, work.log_weekly)
    _accumulate(work.log_weekly, data.observed.least_log, work.sums)
    _likelihood(data.observed, work.sums, lanes)

    _weeks_back(data.log_time, work.sums, work.deviate, lanes, work.by_terms, by_week)
    _independent_prior(work.deviate[: 1 if data.lagged else len(z_week)], lanes.squares, by_week)
    if data.lagged:
        _lag1_prior(work.deviate, lanes, by_week)
    _centre_back(data.informed, lanes, work.centring, work.by_terms, by_week)
    if data.lagged:
        _lag1_filter_back(z_week, work.series, lanes, by_week)
    _years_back(data.years, z, work, by_z, density)
    _hyperpriors(data.priors, work.values, data.lagged, work.by_values, density)
    _constrain_back(data.free, work.values, work.by_values, by_free, density)

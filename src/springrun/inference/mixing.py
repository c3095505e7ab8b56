"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many parameters at once.

ArviZ gives the same numbers, which a test holds, but takes a second to import and works one parameter at a time.
Inside, arrays are shaped (parameter, chain, draw).
"""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

FEWEST_DRAWS = 4
TAILS = (0.05, 0.95)
BLOM_OFFSET = 3 / 8


def mixing(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R-hat, bulk ESS and tail ESS of draws shaped (chain, draw, ...). NaN where they cannot be had."""
    chains, length, *shape = draws.shape
    figures = np.full((3, int(np.prod(shape))), np.nan)
    if length >= FEWEST_DRAWS:
        values = np.ascontiguousarray(draws.reshape(chains, length, -1).transpose(2, 0, 1), float)
        whole = ~np.isnan(values).any(axis=(1, 2))
        with np.errstate(all="ignore"):
            figures[:, whole] = _figures(values[whole]) if whole.any() else np.nan
    if chains < 2:
        figures[0] = np.nan
    rhat, bulk, tail = (np.reshape(each, shape)[()] for each in figures)
    return rhat, bulk, tail


def _figures(values: np.ndarray) -> list[np.ndarray]:
    halves = _split(values)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    cuts = np.quantile(values.reshape(len(values), -1), TAILS, axis=1)[..., None, None]
    of_level, of_spread = _rhat(scores), _rhat(folded)
    tails = [_ess((halves <= cut).astype(float)) for cut in cuts]
    return [np.where(of_spread > of_level, of_spread, of_level), _ess(scores), np.minimum(*tails)]


def _split(values: np.ndarray) -> np.ndarray:
    """Each chain's halves as two chains, so that a drift within one shows as disagreement."""
    half = values.shape[-1] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


@lru_cache(maxsize=64)
def _score_of_rank(count: int) -> np.ndarray:
    """For ranks 1, 1.5, 2 and so on, since tied values share the mean of their ranks."""
    chances = (np.arange(2, 2 * count + 1) / 2 - BLOM_OFFSET) / (count - 2 * BLOM_OFFSET + 1)
    return np.array(list(map(NormalDist().inv_cdf, chances.tolist())))


def _normal_scores(values: np.ndarray) -> np.ndarray:
    pooled = values.reshape(len(values), -1)
    order, place = np.argsort(pooled, axis=1), np.arange(pooled.shape[1])
    ordered = np.take_along_axis(pooled, order, axis=1)
    rises, edge = ordered[:, 1:] != ordered[:, :-1], np.ones((len(pooled), 1), bool)
    first_of_tie = np.maximum.accumulate(np.hstack([edge, rises]) * place, axis=1)
    last_of_tie = np.minimum.accumulate(np.where(np.hstack([rises, edge]), place, len(place))[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(pooled)
    np.put_along_axis(scores, order, _score_of_rank(len(place))[first_of_tie + last_of_tie], axis=1)
    return scores.reshape(values.shape)


def _rhat(values: np.ndarray) -> np.ndarray:
    between, within = values.mean(axis=2).var(axis=1, ddof=1), values.var(axis=2, ddof=1).mean(axis=1)
    return np.asarray(np.sqrt(between / within + 1 - 1 / values.shape[2]))


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """Over all chains, shaped (parameter, lag). Differences between chains count as correlation."""
    length, means = values.shape[2], values.mean(axis=2)
    padded = 1 << (2 * length - 1).bit_length()
    spectrum = np.fft.rfft(values - means[..., None], padded)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    return np.asarray(correlation)


def _ess(values: np.ndarray) -> np.ndarray:
    """Geyer's rule: sum the lags in pairs, while those sums stay positive, and never let one exceed an earlier one."""
    count, length = values[0].size, values.shape[2]
    correlation, last = _autocorrelation(values), max((length - 3) // 2, 0)
    even, odd = correlation[:, 0 : 2 * last + 1 : 2], correlation[:, 1 : 2 * last + 2 : 2]
    pairs, place = even + odd, np.arange(last + 1)
    end = ((pairs <= 0) | (place == last)).argmax(axis=1)[:, None]
    summed = (np.minimum.accumulate(pairs, axis=1) * (place < end)).sum(axis=1)
    next_lag, next_pair = (np.take_along_axis(each, end, axis=1)[:, 0] for each in (even, pairs))
    time = 2 * summed - 1 + next_lag * ((next_lag > 0) | (next_pair >= 0))
    constant = np.ptp(values, axis=(1, 2)) == 0
    return np.where(constant, count, count / np.maximum(time, 1 / np.log10(count)))

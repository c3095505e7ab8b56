"""The mean and CV of a total's draws, left empty where a few of the draws decide them."""

from typing import NamedTuple

import numpy as np

from springrun.inference.summaries import cv

TOP = 0.005  # of the draws
MOST_OF_THE_MEAN = 0.1  # that those may hold
MOST_CV_RATIO = 2.0  # of the CV with them to the CV without


class Moments(NamedTuple):
    """Each is NaN where it is not stable."""

    mean: np.ndarray
    cv: np.ndarray

    @property
    def stable(self) -> bool:
        return not np.isnan(self.cv).any()


def stable_moments(fish: np.ndarray) -> Moments:
    """Over the first axis."""
    ordered = np.sort(np.asarray(fish, float), axis=0)
    bulk = ordered[: len(ordered) - int(TOP * len(ordered))]
    mean_holds = bulk.sum(axis=0) >= (1 - MOST_OF_THE_MEAN) * ordered.sum(axis=0)
    mean_holds &= ordered.mean(axis=0) <= np.quantile(ordered, 0.975, axis=0) * (1 + 1e-9)
    cv_holds = mean_holds & (cv(ordered) <= MOST_CV_RATIO * cv(bulk) + 1e-9)
    return Moments(np.where(mean_holds, fish.mean(axis=0, dtype=float), np.nan), np.where(cv_holds, cv(fish), np.nan))

"""The one step of the egg models that visits every day of every cohort, compiled by Numba."""

import numpy as np

from springrun.inference.compiling import entry_point


@entry_point
def sum_warm_days(
    celsius: np.ndarray, middle: np.ndarray, days: np.ndarray, crit: np.ndarray, mid: np.ndarray, sums: np.ndarray
) -> None:
    """Over the days above Tcrit (1 - middle) + Tmid middle: the sums of temperature, 1 - middle and middle.

    The first two are (cohort, day), with each cohort's number of `days`.
    The sums are added to `sums`, which is (3, cohort, candidate).
    """
    for cohort in range(len(days)):
        degrees, count, at_middle = sums[0, cohort], sums[1, cohort], sums[2, cohort]
        for day in range(days[cohort]):
            own_celsius, own_middle = celsius[cohort, day], middle[cohort, day]
            for candidate in range(len(crit)):  # innermost, so that the processor takes several at once
                threshold = crit[candidate] + (mid[candidate] - crit[candidate]) * own_middle
                warm = 1.0 if own_celsius > threshold else 0.0
                degrees[candidate] += warm * own_celsius
                count[candidate] += warm * (1 - own_middle)
                at_middle[candidate] += warm * own_middle

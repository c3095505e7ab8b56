"""The one step of the egg models that visits every day of every cohort, compiled by Numba."""

import numpy as np

from springrun.inference.fast.compiling import entry_point


@entry_point
def sum_warm_days(
    celsius: np.ndarray, middle: np.ndarray, days: np.ndarray, crit: np.ndarray, mid: np.ndarray, sums: np.ndarray
) -> None:
    """Over the days above Tcrit (1 - middle) + Tmid middle: the sums of temperature, 1 - middle and middle.

    The first two are (cohort, day), with each cohort's number of `days`. `sums` is (3, candidate, cohort).
    """
    for cohort in range(len(days)):
        own_celsius, own_middle = celsius[cohort], middle[cohort]
        for candidate in range(len(crit)):
            lowest, rise = crit[candidate], mid[candidate] - crit[candidate]
            degrees = count = at_middle = 0.0
            for day in range(days[cohort]):
                warm = 1.0 if own_celsius[day] > lowest + rise * own_middle[day] else 0.0
                degrees += warm * own_celsius[day]
                at_middle += warm * own_middle[day]
                count += warm
            sums[0, candidate, cohort] = degrees
            sums[1, candidate, cohort] = count - at_middle
            sums[2, candidate, cohort] = at_middle

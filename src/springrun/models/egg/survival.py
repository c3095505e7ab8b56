"""Models A-D (Eq. 1-3), for many candidate parameter sets at once, with their derivatives."""

import numpy as np

from springrun.models.egg.exposure import Exposure

PARAMETERS = ("U", "Tcrit", "Tmid", "bT", "Hflow_crit", "Hflow_b", "Lflow_crit", "Lflow_b")
MODELS = {
    "constant": ("U",),
    "A": ("U", "Tcrit", "bT"),
    "B": ("U", "Hflow_crit", "Hflow_b", "Lflow_crit", "Lflow_b"),
    "C": ("U", "Tcrit", "Tmid", "bT"),
    "D": PARAMETERS,
}
FLOOR = 1e-9  # keeps the logit finite when a candidate kills every redd


class _Excess:
    """Each cohort's sum of max(value - threshold, 0), from sums and counts above every distinct value. It is exact."""

    def __init__(self, values: np.ndarray) -> None:
        cohort, day = np.nonzero(~np.isnan(values))
        self.levels, level = np.unique(values[cohort, day], return_inverse=True)
        counts = np.zeros((len(self.levels) + 1, len(values)))
        np.add.at(counts, (level, cohort), 1)
        self.count = counts[::-1].cumsum(axis=0)[::-1]
        self.total = (counts * np.append(self.levels, 0)[:, None])[::-1].cumsum(axis=0)[::-1]

    def __call__(self, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sums and the numbers of days, each shaped (candidate, cohort)."""
        above = np.searchsorted(self.levels, threshold, "right")
        return self.total[above] - threshold[:, None] * self.count[above], self.count[above]


class Survival:
    """Candidates are shaped (candidate, parameter), in the order of `names`."""

    def __init__(self, model: str, exposure: Exposure) -> None:
        self.names, self.share = MODELS[model], exposure.share
        if "Hflow_b" in self.names:
            self.high, self.low = _Excess(exposure.flow_m3s), _Excess(-exposure.flow_m3s)
        if "Tmid" in self.names:
            middle = 1 - np.abs(2 * exposure.development - 1)  # the threshold is Tcrit (1 - middle) + Tmid middle
            self.celsius, self.middle = (np.array(each, float, order="C") for each in (exposure.celsius, middle))
            self.days = np.isfinite(self.celsius).sum(axis=1)
        elif "bT" in self.names:
            self.warm = _Excess(exposure.celsius)

    def _warmth(self, crit: np.ndarray, mid: np.ndarray) -> np.ndarray:
        """Sums of temperature and of the two thresholds' weights over the days above, shaped (3, candidate, cohort)."""
        from springrun.models.egg.compiled import sum_warm_days  # models A and B need no Numba

        sums = np.zeros((3, len(self.days), len(crit)))
        sum_warm_days(self.celsius, self.middle, self.days, np.array(crit, float), np.array(mid, float), sums)
        return np.ascontiguousarray(sums.swapaxes(1, 2))

    def logit(self, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Logit brood-year survival (candidate, year), and its derivatives (candidate, year, parameter)."""
        value = dict(zip(self.names, candidates.T, strict=True))
        column = {name: values[:, None] for name, values in value.items()}
        slopes = {"U": np.ones(len(self.share)) / column["U"]}  # of each cohort's ln survival
        if "Tmid" in value:
            degrees, at_ends, at_middle = self._warmth(value["Tcrit"], value["Tmid"])
            excess = degrees - column["Tcrit"] * at_ends - column["Tmid"] * at_middle
            slopes |= {"bT": -excess, "Tcrit": column["bT"] * at_ends, "Tmid": column["bT"] * at_middle}
        elif "bT" in value:
            excess, days = self.warm(value["Tcrit"])
            slopes |= {"bT": -excess, "Tcrit": column["bT"] * days}
        if "Hflow_b" in value:
            (above, high_days), (below, low_days) = self.high(value["Hflow_crit"]), self.low(-value["Lflow_crit"])
            slopes |= {
                "Hflow_b": -above,
                "Hflow_crit": column["Hflow_b"] * high_days,
                "Lflow_b": -below,
                "Lflow_crit": -column["Lflow_b"] * low_days,
            }
        log_daily = sum(
            (column[rate] * slopes[rate] for rate in ("bT", "Hflow_b", "Lflow_b") if rate in value),
            np.zeros(len(self.share)),
        )
        cohorts = column["U"] * np.exp(np.maximum(log_daily, -200))  # Eq. 1 and 2
        survival = (cohorts @ self.share).clip(FLOOR, 1 - FLOOR)  # Eq. 3
        derivatives = np.stack([(cohorts * slopes[name]) @ self.share for name in self.names], axis=-1)
        return np.log(survival / (1 - survival)), derivatives / (survival * (1 - survival))[..., None]

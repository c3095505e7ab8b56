"""The log density of stan/timing.stan and its gradient, for many chains at once. A test holds it to that program.

Arrays end in (year, chain), and `by_x` is the derivative of the log density by x.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS
from springrun.models.timing.steps import BetaTerms, Effect, Lag1, dot, times, times_by_year

BOUNDS = {
    "signed_sigma_phi": (-2, 2),
    "signed_sigma_lambda": (-3, 3),
    "rho": (-1, 1),
    "sigma_p": (0.1, 3),
    "beta_phi": (-2, 2),
    "beta_lambda": (-2, 2),
    "rho_p": (0, 1),
}
COUNTED_BY = {"beta_phi": "n_phi", "beta_lambda": "n_lambda", "rho_p": "n_lag"}
PHI_MULTIPLIER, LAMBDA_MULTIPLIER = 0.1, 0.25
SIGMA_P_SHAPE, SIGMA_P_RATE, RHO_P_SHAPE = 20, 10, 10
SINGLE_PRECISION_RANGE = 30  # of ln(cumulative abundance) in one year


class TimingDensity:
    """A position is phi_mean, lambda_mean, the `bounded` hyperparameters, z_phi, z_lambda and z_week, by week."""

    def __init__(self, data: Mapping[str, Any], scales: Mapping[str, float], chains: int) -> None:
        self.years, self.chains = data["n_years"], chains
        narrow = np.ptp(data["log_cumulative"], axis=0).max() < SINGLE_PRECISION_RANGE
        self.dtype: type = np.float32 if narrow else np.float64
        self.least_log = -55.0 if narrow else -600.0  # of a week's fish: far below any that the data could see
        self.bounded = [name for name in BOUNDS if name not in COUNTED_BY or data[COUNTED_BY[name]]]
        low, high = np.transpose([BOUNDS[name] for name in self.bounded])
        self.middle, self.half_width = self._by_chain((low + high) / 2), self._by_chain((high - low) / 2)
        rows = ["phi_mean", "lambda_mean", *self.bounded, *["z_phi"] * self.years, *["z_lambda"] * self.years]
        self.scales = self._by_chain([*(scales[name] for name in rows), *[1.0] * (WEEKS * self.years)])

        by_year = ("x_phi", "x_lambda", "lambda_guess", "lambda_precision", "phi_guess", "phi_shear", "phi_precision")
        self.data = {name: self._by_chain(data[name]) for name in (*by_year, "log_cumulative", "weight")}
        self.data["weight_share"] = self._by_chain(data["weight"] / data["weight"].sum(axis=0))
        for name in ("informed_guess", "informed_precision"):
            self.data[name] = self._by_chain(data[name].reshape(self.years, -1).T)
        self.data["informed_time"] = self._by_chain((data["informed"] @ data["log_time"]).T)
        self.data |= {name: data[name].astype(self.dtype) for name in ("log_time", "accumulate", "informed")}
        self.phi_start, self.lambda_start = float(data["phi_guess"].mean()), float(data["lambda_guess"].mean())
        self.typical_sigma_p: float = data["typical_sigma_p"]

    def _by_chain(self, values: Any) -> np.ndarray:
        """Repeated, since NumPy is slow to broadcast along a short last axis."""
        return np.repeat(np.asarray(values, self.dtype)[..., None], self.chains, axis=-1)

    def at(self, position: np.ndarray) -> "TimingPoint":
        return TimingPoint(self, position)


class TimingPoint:
    def __init__(self, density: TimingDensity, position: np.ndarray) -> None:
        self.density, first = density, 2 + len(density.bounded)
        self._unit = np.tanh(0.5 * position[2:first])  # from -1 to 1, between the bounds
        means = [
            density.phi_start + PHI_MULTIPLIER * position[0],
            density.lambda_start + LAMBDA_MULTIPLIER * position[1],
        ]
        values = np.concatenate([means, density.middle + density.half_width * self._unit])
        names = ["phi_mean", "lambda_mean", *density.bounded]
        self.hyper = dict(zip(names, values[:, None].repeat(density.years, axis=1), strict=True))
        z = position[first:].reshape(2 + WEEKS, density.years, -1)
        soften = np.square(density.typical_sigma_p / self.hyper["sigma_p"])
        self.curves = _YearEffects(density.data, self.hyper, z[0], z[1], soften)
        self.shape = BetaTerms(self.curves.logit_phi, self.curves.log_lambda)
        self.weeks = _Weeks(density.data, self.hyper, z[2:], self.shape.terms, soften)
        self.likelihood = _Likelihood(density.data, self.weeks.log_weekly, density.least_log)

    @property
    def log_density(self) -> np.ndarray:
        by_year = self.curves.log_prior + self.weeks.log_prior + self.likelihood.log_lik
        sigma_p, rho_p = self.hyper["sigma_p"][0], self.hyper["rho_p"][0] if "rho_p" in self.hyper else 0.5
        priors = (SIGMA_P_SHAPE - 1) * np.log(sigma_p) - SIGMA_P_RATE * sigma_p
        priors += (RHO_P_SHAPE - 1) * np.log(rho_p * (1 - rho_p))
        return np.asarray(by_year.sum(axis=0, dtype=float) + priors + np.log(1 - self._unit**2).sum(axis=0))

    def gradient(self) -> np.ndarray:
        density, hyper = self.density, self.hyper
        weeks = self.weeks.back(self.likelihood.by_log_weekly())
        curves = self.curves.back(*self.shape.back(weeks.by_terms))
        by = curves.by_hyper
        by_log_sigma_p = weeks.by_log_sigma_p - 2 * (weeks.by_log_soften + curves.by_log_soften)
        each = 1 / density.years  # a prior's slope is shared out, so that the sum over years holds it once
        by["sigma_p"] = (by_log_sigma_p + each * (SIGMA_P_SHAPE - 1)) / hyper["sigma_p"] - each * SIGMA_P_RATE
        if (rho_p := hyper.get("rho_p")) is not None:
            by["rho_p"] = weeks.by_rho_p + each * (RHO_P_SHAPE - 1) * (1 / rho_p - 1 / (1 - rho_p))
        by_values = np.array([by[name] for name in hyper]).sum(axis=1)
        by_values[0] *= PHI_MULTIPLIER
        by_values[1] *= LAMBDA_MULTIPLIER
        by_values[2:] = by_values[2:] * density.half_width * 0.5 * (1 - self._unit**2) - self._unit
        return np.concatenate([by_values, curves.by_z_phi, curves.by_z_lambda, weeks.by_z.reshape(-1, density.chains)])

    def variables(self) -> Draws:
        hyper = {name.removeprefix("signed_"): values[0].astype(float) for name, values in self.hyper.items()}
        return hyper | {
            "sigma_phi": np.abs(hyper["sigma_phi"]),
            "sigma_lambda": np.abs(hyper["sigma_lambda"]),
            "logit_phi": self.curves.logit_phi.T.astype(float),
            "log_lambda": self.curves.log_lambda.T.astype(float),
            "log_weekly": self.weeks.log_weekly.transpose(2, 0, 1),
        }


class _YearSlopes(NamedTuple):
    by_z_phi: np.ndarray
    by_z_lambda: np.ndarray
    by_hyper: Draws
    by_log_soften: np.ndarray


class _YearEffects:
    """Eq. 4 and 5: each year's steepness, and then its median date given that."""

    def __init__(self, data: Draws, hyper: Draws, z_phi: np.ndarray, z_lambda: np.ndarray, soften: np.ndarray) -> None:
        self._data, self._hyper, rho = data, hyper, hyper["rho"]
        self._sd_lambda, self._sigma_phi = np.abs(hyper["signed_sigma_lambda"]), np.abs(hyper["signed_sigma_phi"])
        centre = self._mean("lambda")
        precision = soften * data["lambda_precision"]
        self._steepness = Effect(z_lambda, data["lambda_guess"] - centre, self._sd_lambda, precision)
        self.log_lambda = centre + self._sd_lambda * self._steepness.standard

        self._unexplained, self._slope = 1 - rho * rho, rho * self._sigma_phi
        self._sd_phi = self._sigma_phi * np.sqrt(self._unexplained)
        centre = self._mean("phi") + self._slope * self._steepness.standard
        guess = data["phi_guess"] + data["phi_shear"] * (self.log_lambda - data["lambda_guess"])
        self._date = Effect(z_phi, guess - centre, self._sd_phi, soften * data["phi_precision"])
        self.logit_phi = centre + self._sd_phi * self._date.standard

    def _mean(self, of: str) -> np.ndarray:
        mean, slope = self._hyper[f"{of}_mean"], self._hyper.get(f"beta_{of}")
        return mean if slope is None else mean + slope * self._data[f"x_{of}"]

    @property
    def log_prior(self) -> np.ndarray:
        steepness, date = self._steepness, self._date
        return steepness.log_jacobian + date.log_jacobian - 0.5 * (steepness.standard**2 + date.standard**2)

    def back(self, by_logit_phi: np.ndarray, by_log_lambda: np.ndarray) -> _YearSlopes:
        data, hyper, steepness, date = self._data, self._hyper, self._steepness.standard, self._date.standard
        by_date = by_logit_phi * self._sd_phi
        of_date = self._date.back(by_date - date)
        by_phi_centre = by_logit_phi - of_date.by_gap
        by_log_sd_phi, by_slope = by_date * date + of_date.by_log_sd, by_phi_centre * steepness

        by_log_lambda = by_log_lambda + of_date.by_gap * data["phi_shear"]
        by_steepness = by_log_lambda * self._sd_lambda
        of_steepness = self._steepness.back(by_steepness + by_phi_centre * self._slope - steepness)
        by_lambda_centre = by_log_lambda - of_steepness.by_gap
        by_hyper = {
            "phi_mean": by_phi_centre,
            "lambda_mean": by_lambda_centre,
            "signed_sigma_phi": (by_log_sd_phi + by_slope * self._slope) / hyper["signed_sigma_phi"],
            "signed_sigma_lambda": (by_steepness * steepness + of_steepness.by_log_sd) / hyper["signed_sigma_lambda"],
            "rho": by_slope * self._sigma_phi - by_log_sd_phi * hyper["rho"] / self._unexplained,
            "beta_phi": by_phi_centre * data["x_phi"],
            "beta_lambda": by_lambda_centre * data["x_lambda"],
        }
        by_log_soften = of_date.by_log_precision + of_steepness.by_log_precision
        return _YearSlopes(of_date.by_z, of_steepness.by_z, by_hyper, by_log_soften)


class _WeekSlopes(NamedTuple):
    by_z: np.ndarray
    by_terms: np.ndarray
    by_log_sigma_p: np.ndarray
    by_log_soften: np.ndarray
    by_rho_p: np.ndarray | float


class _Weeks:
    """Eq. 1-3: the curve plus its deviates, with the combinations of them that the data inform partially centred."""

    def __init__(self, data: Draws, hyper: Draws, z: np.ndarray, terms: np.ndarray, soften: np.ndarray) -> None:
        self._data, self._rho, self._spread, self._lag = data, hyper.get("rho_p"), hyper["sigma_p"], None
        if self._rho is not None:
            self._lag = Lag1(z, self._rho)
            self._spread = self._spread * np.sqrt((1 - self._rho) / (1 + self._rho))
        deviate = self._lag.series if self._lag else z
        along = times_by_year(data["informed"], deviate)
        gap = data["informed_guess"] - dot(data["informed_time"], terms[:, None])
        self._informed = Effect(along, gap, self._spread, soften * data["informed_precision"])
        self._deviate = deviate + times_by_year(data["informed"].swapaxes(1, 2), self._informed.standard - along)
        self.log_weekly = times(data["log_time"], terms) + self._spread * self._deviate

    @property
    def log_prior(self) -> np.ndarray:
        normals = self._lag.standard_normals(self._deviate) if self._lag else self._deviate
        return np.asarray(self._informed.log_jacobian.sum(axis=0) - 0.5 * dot(normals, normals))

    def back(self, by_log_weekly: np.ndarray) -> _WeekSlopes:
        data, by_deviate = self._data, self._spread * by_log_weekly
        by_log_spread = dot(by_deviate, self._deviate)
        of_prior, by_rho = self._lag.prior_slopes(self._deviate) if self._lag else (-self._deviate, 0.0)
        by_deviate += of_prior
        by_standard = times_by_year(data["informed"], by_deviate)
        informed = self._informed.back(by_standard)
        by_z = by_deviate + times_by_year(data["informed"].swapaxes(1, 2), informed.by_z - by_standard)
        by_centre = dot(data["informed_time"].swapaxes(0, 1), informed.by_gap[:, None])
        by_terms = times(data["log_time"].T, by_log_weekly) - by_centre
        by_log_spread += informed.by_log_sd.sum(axis=0)
        if self._lag and self._rho is not None:
            by_z, of_filter = self._lag.back(by_z)
            by_rho = by_rho + of_filter - by_log_spread / (1 - self._rho**2)
        return _WeekSlopes(by_z, by_terms, by_log_spread, informed.by_log_precision.sum(axis=0), by_rho)


class _Likelihood:
    """Eq. 6-8, with annual abundance integrated out."""

    def __init__(self, data: Draws, log_weekly: np.ndarray, least_log: float) -> None:
        self._data, self._weekly = data, np.exp(np.maximum(log_weekly, least_log))
        self._expected = times(data["accumulate"], self._weekly)
        raw = data["log_cumulative"] - np.log(self._expected)
        self._residual = raw - dot(data["weight_share"], raw)
        self._weighted = data["weight"] * self._residual

    @property
    def log_lik(self) -> np.ndarray:
        return -0.5 * dot(self._weighted, self._residual)

    def by_log_weekly(self) -> np.ndarray:
        return np.asarray(self._weekly * times(self._data["accumulate"].T, self._weighted / self._expected))

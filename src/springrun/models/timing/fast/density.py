"""The log density of stan/timing.stan for many chains at once, as the batched sampler takes it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS
from springrun.models.timing.fast import compiled

COUNTED_BY = {"beta_phi": "n_phi", "beta_lambda": "n_lambda", "rho_p": "n_lag"}
PHI_MULTIPLIER, LAMBDA_MULTIPLIER = 0.1, 0.25
BY_YEAR = ("x_phi", "x_lambda", "lambda_guess", "lambda_precision", "phi_guess", "phi_shear", "phi_precision")
SINGLE_PRECISION_RANGE = 30  # of ln(cumulative abundance) in one year


def _bounds(data: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """As the program declares them, in its order."""

    def folded(name: str) -> tuple[float, float]:
        return -data[f"prior_{name}_upper"], data[f"prior_{name}_upper"]

    def between(name: str) -> tuple[float, float]:
        return data[f"prior_{name}_lower"], data[f"prior_{name}_upper"]

    return (
        {f"signed_{name}": folded(name) for name in ("sigma_phi", "sigma_lambda")}
        | {"rho": (-1.0, 1.0)}
        | {name: between(name) for name in ("sigma_p", "beta_phi", "beta_lambda")}
        | {"rho_p": (0.0, 1.0)}
    )


def _hyperpriors(data: Mapping[str, Any]) -> compiled.Hyperpriors:
    names = [name.removeprefix("signed_") for name in compiled.Hyper._fields]
    sds = [data.get(f"prior_{name}_sd") for name in names]
    return compiled.Hyperpriors(
        np.array([data.get(f"prior_{name}_mean", 0.0) for name in names], float),
        np.array([sd**-2 if sd else 0.0 for sd in sds]),
        *(float(data[f"prior_{name}"]) for name in ("sigma_p_shape", "sigma_p_rate", "rho_p_a", "rho_p_b")),
    )


class TimingDensity:
    """A position is the hyperparameters in `names`, then z_phi, z_lambda and z_week, by week, each by year."""

    def __init__(self, data: Mapping[str, Any], scales: Mapping[str, float], chains: int) -> None:
        self.years, self.chains = data["n_years"], chains
        narrow = np.ptp(data["log_cumulative"], axis=0).max() < SINGLE_PRECISION_RANGE
        self.dtype: type = np.float32 if narrow else np.float64
        bounds = _bounds(data)
        bounded = [name for name in bounds if name not in COUNTED_BY or data[COUNTED_BY[name]]]
        self.names = ["phi_mean", "lambda_mean", *bounded]
        rows = [*self.names, *["z_phi"] * self.years, *["z_lambda"] * self.years, *["z_week"] * (WEEKS * self.years)]
        self.scales = np.outer([scales.get(name, 1.0) for name in rows], np.ones(chains)).astype(self.dtype)
        self.data = compiled.Data(
            free=self._free(data, np.array([bounds[name] for name in bounded])),
            priors=_hyperpriors(data),
            years=np.array(
                list(zip(*(data[name] for name in BY_YEAR), strict=True)), [(name, float) for name in BY_YEAR]
            ),
            typical_sigma_p=float(data["typical_sigma_p"]),
            lagged=bool(data["n_lag"]),
            log_time=np.ascontiguousarray(data["log_time"], self.dtype),
            informed=self._informed(data),
            observed=self._observed(data, least_log=-55.0 if narrow else -600.0),
        )
        self.work = self._work()

    def _free(self, data: Mapping[str, Any], bounds: np.ndarray) -> compiled.Free:
        return compiled.Free(
            places=np.array([compiled.Hyper._fields.index(name) for name in self.names]),
            centres=np.array([data["phi_guess"].mean(), data["lambda_guess"].mean(), *bounds.mean(axis=1)]),
            scales=np.array([PHI_MULTIPLIER, LAMBDA_MULTIPLIER, *np.ptp(bounds, axis=1) / 2]),
        )

    def _informed(self, data: Mapping[str, Any]) -> compiled.Informed:
        return compiled.Informed(
            directions=self._by_lane(data["informed"]),
            time=self._by_lane(data["informed"] @ data["log_time"]),
            guess=self._by_lane(data["informed_guess"].reshape(self.years, -1)),
            precision=self._by_lane(data["informed_precision"].reshape(self.years, -1)),
        )

    def _observed(self, data: Mapping[str, Any], least_log: float) -> compiled.Observed:
        return compiled.Observed(
            weeks=data["accumulate"].sum(axis=1).astype(np.int64),
            log_cumulative=self._by_lane(data["log_cumulative"].T),
            weight=self._by_lane(data["weight"].T),
            weight_share=self._by_lane((data["weight"] / data["weight"].sum(axis=0)).T),
            least_log=self.dtype(least_log),
        )

    def _by_lane(self, by_year: np.ndarray) -> np.ndarray:
        """From (year, ...) to (..., lane)."""
        return np.ascontiguousarray(np.moveaxis(by_year, 0, -1).repeat(self.chains, axis=-1), self.dtype)

    def _work(self) -> compiled.Work:
        def zeros(count: int, *rows: int) -> np.ndarray:
            return np.zeros((count, *rows, self.years * self.chains), self.dtype)

        values, by_values = np.zeros((2, self.chains, len(compiled.Hyper._fields)))
        (terms, by_terms), (series, deviate, log_weekly) = zeros(2, 3), zeros(3, WEEKS)
        lanes = compiled.Lanes(*zeros(len(compiled.Lanes._fields)))
        centring = compiled.Centring(*zeros(len(compiled.Centring._fields), len(self.data.informed.guess)))
        sums = compiled.Sums(*zeros(len(compiled.Sums._fields), WEEKS + 1))
        return compiled.Work(values, by_values, terms, by_terms, series, deviate, log_weekly, lanes, centring, sums)

    def at(self, position: np.ndarray) -> "TimingPoint":
        return TimingPoint(self, position)


def without_year(position: np.ndarray, years: int, held: int) -> np.ndarray:
    """The same position, for a fit that leaves out one year."""
    hyper, z = np.split(position, [len(position) - (2 + WEEKS) * years])
    others = np.delete(z.reshape(2 + WEEKS, years, -1), held, axis=1)
    return np.concatenate([hyper, others.reshape(-1, position.shape[1])])


class TimingPoint:
    def __init__(self, density: TimingDensity, position: np.ndarray) -> None:
        self._density, self._position = density, position
        self._gradient, self.log_density = np.empty_like(position), np.empty(density.chains)
        self._evaluate()

    def _evaluate(self) -> None:
        density, first, shape = self._density, len(self._density.names), (2 + WEEKS, -1)
        free, z = self._position[:first], self._position[first:].reshape(shape)
        by_free, by_z = self._gradient[:first], self._gradient[first:].reshape(shape)
        compiled.evaluate(density.data, density.work, free, z, by_free, by_z, self.log_density)

    def gradient(self) -> np.ndarray:
        return self._gradient

    def variables(self) -> Draws:
        self._evaluate()  # all points share the working arrays
        work, shape = self._density.work, (self._density.years, self._density.chains)
        values = dict(zip(compiled.Hyper._fields, work.values.T.copy(), strict=True))
        hyper = {name.removeprefix("signed_"): values[name] for name in self._density.names}
        return hyper | {
            "sigma_phi": np.abs(hyper["sigma_phi"]),
            "sigma_lambda": np.abs(hyper["sigma_lambda"]),
            "logit_phi": work.lanes.logit_phi.reshape(shape).T.astype(float),
            "log_lambda": work.lanes.log_lambda.reshape(shape).T.astype(float),
            "log_weekly": work.log_weekly.reshape(WEEKS, *shape).transpose(2, 0, 1).copy(),
        }

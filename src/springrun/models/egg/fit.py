"""One model's fit, its standard errors, its refits to changed data, and its held-out years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from springrun.models.egg.exposure import Exposure
from springrun.models.egg.search import Surface
from springrun.models.egg.survival import MODELS, PARAMETERS, Survival
from springrun.results.result import Row


@dataclass(frozen=True)
class Problem:
    model: str
    exposure: Exposure
    bounds: dict[str, tuple[float, float]]
    starts: int

    def surface(self, without: int | None = None) -> Surface:
        low, high = np.array([self.bounds[name] for name in MODELS[self.model]]).T
        return Surface(
            Survival(self.model, self.exposure), low, high, 1.0 * (np.arange(len(self.exposure.years)) != without)
        )


@dataclass(frozen=True)
class EggFit:
    optima: np.ndarray  # the best is first
    predicted: np.ndarray  # logit survival by year
    jacobian: np.ndarray
    agreed: bool


def fit_model(problem: Problem, target: np.ndarray, seed: int, without: int | None = None) -> EggFit:
    """The least-squares fit of one model, from many starts.

    Args:
        problem: The model, its bounds and its redds' exposure.
        target: Each year's observed logit survival.
        seed: For the starts.
        without: The place of a year to hold out. It gets its own search, since the whole fit's optima have seen that
            year.
    """
    surface = problem.surface(without)
    optima, agreed = surface.search(
        target, max(problem.starts * len(surface.low) // len(PARAMETERS), 8), np.random.default_rng(seed)
    )
    predicted, jacobian = surface.survival.logit(optima[:1])
    return EggFit(optima, predicted[0], jacobian[0], agreed)


def refit(problem: Problem, optima: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `targets`, the best parameters and their logit survival, starting from these `optima`."""
    surface = problem.surface()
    points = surface.refit(optima, targets)
    return points, surface.survival.logit(points)[0]


def standard_errors(problem: Problem, fit: EggFit, target: np.ndarray) -> list[Row]:
    """Table 5, from the Gauss-Newton Hessian. Where a normal interval would mislead, the status says why there is
    none.
    """
    names, estimate = MODELS[problem.model], fit.optima[0]
    low, high = np.array([problem.bounds[name] for name in names]).T
    on_bound = np.minimum(estimate - low, high - estimate) <= 1e-6 * (high - low)
    spare = len(target) - len(names)
    variance = np.square(target - fit.predicted).sum() / spare
    scaled = fit.jacobian * (high - low) * ~on_bound
    # The small ridge gives a flat direction a huge variance in place of a singular matrix.
    errors = np.sqrt(max(variance, 1e-8) * np.diag(np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(names))))) * (
        high - low
    )
    rows: list[Row] = []
    for at, name in enumerate(names):
        reach = stdtrit(spare, 0.975) * errors[at]
        status = "on a bound" if on_bound[at] else "not identified" if reach > (high[at] - low[at]) / 2 else "ok"
        limits = {
            "se": errors[at],
            "lower95": max(estimate[at] - reach, low[at]),
            "upper95": min(estimate[at] + reach, high[at]),
        }
        rows.append(
            {
                "parameter": name,
                "estimate": estimate[at],
                **(limits if status == "ok" else dict.fromkeys(limits)),
                "status": status,
            }
        )
    return rows

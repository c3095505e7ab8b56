"""Running a program's generated quantities on a finished fit, for cases that the fit did not have."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from springrun.inference.engines import compile_embedded
from springrun.inference.programs import Program, StanError


@dataclass(frozen=True)
class Predictor:
    """The embedded engine does this through BridgeStan, whichever engine drew the parameters."""

    program: Program
    data: Mapping[str, Any]
    parameters: Mapping[str, np.ndarray]  # in the program's order, each (draw, ...); or (1, ...) for every draw alike

    @property
    def count(self) -> int:
        return max(map(len, self.parameters.values()))

    def without(self, name: str) -> "Predictor":
        """With zeros for a large standardised effect that no prediction uses, so that the fit is small to keep."""
        zeros = {own: np.zeros_like(values[:1]) for own, values in self.parameters.items() if own == name}
        return replace(self, parameters={**self.parameters, **zeros})

    def predict(
        self, cases: Mapping[str, Any], names: Sequence[str], seed: int, draws: np.ndarray | None = None
    ) -> dict[str, np.ndarray]:
        """These quantities, each shaped (draw, ...), with `cases` laid over the fit's data. `draws` picks positions."""
        # A forecast may want more draws than the fit has, and unconstraining each is the slow part.
        distinct, repeats = np.unique(np.arange(self.count) if draws is None else draws, return_inverse=True)
        try:
            model = self._model(cases)
            without_transformed = {label.partition(".")[0] for label in model.param_names(include_gq=True)}
            parts = {"include_gq": True, "include_tp": not without_transformed.issuperset(names)}
            columns, rng = _columns(model.param_names(**parts), names, self.program), model.new_rng(seed)
            points = [model.param_unconstrain(point) for point in self._points(distinct)]
            rows = np.empty((len(repeats), model.param_num(**parts)))
            for at, row in zip(repeats, rows, strict=True):
                model.param_constrain(points[at], **parts, out=row, rng=rng)
        except RuntimeError as error:
            raise self.program.explain(error) from None
        return {name: rows[:, columns[name]] for name in names}

    def log_density(self, changes: Mapping[str, Any]) -> np.ndarray:
        """Of each draw, up to a constant, with `changes` laid over the fit's data."""
        model = self._model(changes)
        return np.array(
            [model.log_density(model.param_unconstrain(point)) for point in self._points(np.arange(self.count))]
        )

    def transforms_alike(self, changes: Mapping[str, Any]) -> bool:
        """Whether the first draw's transformed parameters stay as they are, with `changes` laid over the data."""
        (point,), models = self._points(np.arange(1)), (self._model({}), self._model(changes))
        try:
            before, after = (own.param_constrain(own.param_unconstrain(point), include_tp=True) for own in models)
        except RuntimeError:  # the change took them out of bounds
            return False
        return np.allclose(before, after, equal_nan=True)

    def _points(self, draws: np.ndarray) -> np.ndarray:
        return np.hstack([_in_stans_order(values[draws % len(values)]) for values in self.parameters.values()])

    def _model(self, changes: Mapping[str, Any]) -> Any:
        import stanli

        data = self.program.with_priors({**self.data, **changes})
        with warnings.catch_warnings(action="ignore"):  # notes on how it lowered the program
            return stanli.bridgestan_model(mir=compile_embedded(self.program), data=data)


def _in_stans_order(values: np.ndarray) -> np.ndarray:
    """From (draw, ...) to (draw, element), with the first index changing fastest."""
    return np.asarray(values.T.reshape(-1, len(values)).T, float)


def _columns(labels: list[str], names: Sequence[str], program: Program) -> dict[str, np.ndarray]:
    """Where each variable's elements are among labels such as x.2.1, in the variable's own shape."""
    variables = np.array([label.partition(".")[0] for label in labels])
    columns = {}
    for name in names:
        if not (places := np.flatnonzero(variables == name)).size:
            raise missing_variable(program, name)
        shape = [int(size) for size in labels[places[-1]].split(".")[1:]]
        columns[name] = places.reshape(shape, order="F")
    return columns


def missing_variable(program: Program, name: str) -> StanError:
    return StanError(f"{program.file} does not give `{name}`, which its stage reads. Keep that name in the program.")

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
        import stanli

        draws = np.arange(self.count) if draws is None else draws
        points = np.hstack([_in_stans_order(values[draws % len(values)]) for values in self.parameters.values()])
        data = self.program.with_priors({**self.data, **cases})
        try:
            with warnings.catch_warnings(action="ignore"):  # notes on how it lowered the program
                model = stanli.bridgestan_model(mir=compile_embedded(self.program), data=data)
            columns, rng = _columns(model.param_names(include_gq=True), names, self.program), model.new_rng(seed)
            rows = np.empty((len(points), model.param_num(include_gq=True)))
            for point, row in zip(points, rows, strict=True):
                model.param_constrain(model.param_unconstrain(point), include_gq=True, out=row, rng=rng)
        except RuntimeError as error:
            raise self.program.explain(error) from None
        return {name: rows[:, columns[name]] for name in names}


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

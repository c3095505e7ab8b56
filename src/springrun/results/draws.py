"""Posterior draws with their labels, and their netCDF files, which ArviZ opens."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Posterior:
    """Draws shaped (chain, draw, ...), with names and labels for the further dimensions."""

    variables: Mapping[str, np.ndarray]
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def pick(self, variable: str, **labels: Any) -> np.ndarray:
        """One variable with its chains end to end, at the given labels."""
        values = self.variables[variable]
        index = [
            list(self.coords[dim]).index(labels[dim]) if dim in labels else slice(None)
            for dim in self.dims.get(variable, ())
        ]
        return values.reshape(-1, *values.shape[2:])[(slice(None), *index)]


def to_netcdf(posterior: Posterior) -> bytes:
    import h5netcdf
    import h5py

    # Built in memory: HDF5 itself does not survive a full disk.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        group = file.create_group("posterior")
        chains, draws = next(iter(posterior.variables.values())).shape[:2]
        for dim, labels in {"chain": range(chains), "draw": range(draws), **posterior.coords}.items():
            group.dimensions[dim] = len(labels)
            text = isinstance(labels[0], str)
            group.create_variable(dim, (dim,), h5py.string_dtype() if text else np.int64)[:] = np.array(
                labels, object if text else int
            )
        for name, values in posterior.variables.items():
            group.create_variable(
                name, ("chain", "draw", *posterior.dims.get(name, ())), data=values.astype(np.float32)
            )
    return buffer.getvalue()


def read_netcdf(path: Path) -> Posterior:
    import h5netcdf

    with h5netcdf.File(io.BytesIO(path.read_bytes()), "r", decode_vlen_strings=True) as file:
        stored = file["posterior"].variables
        variables = {name: item for name, item in stored.items() if item.dimensions != (name,)}
        return Posterior(
            {name: item[...] for name, item in variables.items()},
            {name: item.dimensions[2:] for name, item in variables.items()},
            {name: item[...].tolist() for name, item in stored.items() if name not in (*variables, "chain", "draw")},
        )

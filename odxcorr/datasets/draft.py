"""Datasets that are collected as plain mappings and built once.

Each `assign` on an xarray dataset aligns all its indexes again, which takes longer than building it anew.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasIndex

_MOST_REMEMBERED_LABELS = 1000


@dataclass(frozen=True)
class Draft:
    """Part of a dataset, in the forms that `xarray.Dataset` takes. `a | b` joins two parts, and `b` prevails."""

    variables: Mapping[str, Any] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __or__(self, other: "Draft") -> "Draft":
        return Draft(
            {**self.variables, **other.variables}, {**self.coords, **other.coords}, {**self.attrs, **other.attrs}
        )

    def build(self) -> xr.Dataset:
        return xr.Dataset(self.variables, _coordinates(self.coords), self.attrs)


def extended(dataset: xr.Dataset, variables: Mapping[str, Any]) -> xr.Dataset:
    """Return `dataset.assign(variables)` without the alignment, for `variables` that are tuples and bring no index."""
    present = {name: dataset.variables[name] for name in dataset.data_vars}
    return xr.Dataset(present | dict(variables), dataset.coords, dataset.attrs)


def _coordinates(coords: Mapping[str, Any]) -> xr.Coordinates:
    """Return coordinates with an index for each dimension's own. Each is a tuple, a scalar, or an axis's labels."""
    variables: dict[Any, xr.Variable] = {}
    indexes: dict[Any, PandasIndex] = {}
    for name, given in coords.items():
        description = given if isinstance(given, tuple) else (name if np.ndim(given) else (), given)
        variable = xr.Variable(*description)
        if variable.dims == (name,):
            indexes[name] = _index(name, variable.values)
            variable = indexes[name].create_variables({name: variable})[name]
        variables[name] = variable
    return xr.Coordinates(variables, indexes)


def _index(dim: str, labels: Any) -> PandasIndex:
    if labels.dtype.kind == "U" and 0 < labels.size <= _MOST_REMEMBERED_LABELS:
        return PandasIndex(_text_index(dim, tuple(labels.tolist())).copy(), dim, labels.dtype)
    return PandasIndex(labels, dim, labels.dtype)


@lru_cache(maxsize=64)
def _text_index(dim: str, labels: tuple[str, ...]) -> Any:
    """Return the pandas index of some labels. Most come again in every dataset. Its name can be set, so copy it."""
    return PandasIndex(np.array(labels), dim).index

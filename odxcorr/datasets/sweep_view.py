"""Reading the sweep dataset: where the cross terms matter, and its keys as numbers.

A case is one point of the grid, at one event and one span.
"""

import ast
import contextlib
from typing import NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats, Ints
from odxcorr.datasets.conjunction_view import straddles, threshold_of
from odxcorr.inputs.units import KINDS, parse_quantity

Case = dict[str, int]  # an index along each varied key, `event` and `span`


class NumericAxis(NamedTuple):
    values: Floats  # in SI
    unit: str
    component: int | None = None  # counted from 1, if the key is a vector


def log_ratio(pc: Floats, floor: float) -> Floats:
    """Return log10 of Pc (..., cross) with cross terms over Pc without.

    A Pc under the `floor` counts as the floor, so that the result is a bound. If both are under it, the result is NaN.
    """
    exponents = np.log10(np.maximum(pc, floor))
    return np.where((pc < floor).all(axis=-1), np.nan, exponents[..., 0] - exponents[..., 1])


def by_effect(sweep: xr.Dataset, floor: float) -> Ints:
    """Return the flat indices of all cases, from the one where the cross terms matter most.

    First come those where they move Pc across the threshold, then those above it, then those below it, each by the
    factor between the two Pc. A large factor between two negligible probabilities thus does not win.
    """
    pc, threshold = sweep.pc.values.reshape(-1, 2), threshold_of(sweep)
    gap = np.abs(log_ratio(pc, floor))
    tier = np.select([np.isnan(gap), straddles(pc, threshold), pc[:, 0] >= threshold], [3, 0, 1], 2)
    return np.lexsort((-np.nan_to_num(gap), tier))


def case_at(sweep: xr.Dataset, flat_index: int) -> Case:
    places = np.unravel_index(flat_index, sweep.pc.shape[:-1])
    return {str(dim): int(place) for dim, place in zip(sweep.pc.dims[:-1], places, strict=True)}


def strongest_case(sweep: xr.Dataset, floor: float) -> Case | None:
    """Return the case where the cross terms matter most, or None if no case has a ratio."""
    if np.isnan(log_ratio(sweep.pc.values, floor)).all():
        return None
    return case_at(sweep, by_effect(sweep, floor)[0])


def numeric_axis(sweep: xr.Dataset, key: str) -> NumericAxis | None:
    """Return a key's values as numbers, if they are single quantities or vectors that differ in one component."""
    if unit := sweep[key].attrs.get("units"):
        return None if key == "seed" else NumericAxis(sweep[key].values, unit)
    for unit in KINDS:
        with contextlib.suppress(ValueError, SyntaxError):
            vectors = np.array([_vector(str(label), unit) for label in sweep[key].values])
            (varying,) = np.flatnonzero(~np.isclose(vectors, vectors[0], rtol=1e-12, atol=0).all(axis=0))
            return NumericAxis(vectors[:, varying], unit, int(varying) + 1)
    return None


def _vector(label: str, unit: str) -> list[float]:
    """Read "[1, 2, 3] m", or the text of the list ["1 m", "2 m", "3 m"]."""
    return parse_quantity(ast.literal_eval(label) if label.startswith("['") else label, unit)

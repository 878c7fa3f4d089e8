"""The conjunction dataset, and the records that describe its encounters in JSON."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.arrays import gram, triangular
from odxcorr.conjunction.encounter import Encounters, canonical_correlation
from odxcorr.conjunction.methods import exact2d
from odxcorr.datasets import layout as names
from odxcorr.datasets.layout import measure
from odxcorr.earth.time import Times

Record = dict[str, Any]


def conjunction_dataset(
    encounters: Encounters,
    pairs: Sequence[Sequence[str]],
    spans: Sequence[float],
    data_end: Times,
    tca: Times,
    warnings: Sequence[Sequence[str]],
    trusted: Sequence[bool],
) -> xr.Dataset:
    """Lay out encounters that come event by event, and within each span by span; the later arguments come alike."""
    shape = len(pairs), len(spans)

    def each(values: Any, attrs: dict[str, str], *dims: str) -> tuple[tuple[str, ...], Any, dict[str, str]]:
        return ("event", "span", *dims), np.reshape(values, (*shape, *np.shape(values)[1:])), attrs

    def both(values: Sequence[Any], attrs: dict[str, str], *dims: str) -> tuple[tuple[str, ...], Any, dict[str, str]]:
        return each(np.stack(values, axis=1), attrs, "cross", *dims)

    sides = encounters, encounters.without_cross()
    planes, relative = [side.plane for side in sides], encounters.relative_state
    with np.errstate(divide="ignore", invalid="ignore"):
        aspect, h, m = zip(
            *(np.array([p.sigma_major, encounters.radius, p.miss]) / p.sigma_minor for p in planes), strict=True
        )
    pc = [np.where(trusted, exact2d.probability(side), np.nan) for side in sides]
    variables = {
        "hbr": ("event", encounters.radius[:: len(spans)], measure("m", "combined hard-body radius")),
        "data_end": each(data_end, {"long_name": "time of the last measurement"}),
        "tca": each(tca, {"long_name": "time of closest approach"}),
        "miss": each(np.linalg.norm(relative[:, :3], axis=1), measure("m", "miss distance")),
        "relative_speed": each(np.linalg.norm(relative[:, 3:], axis=1), measure("m/s", "relative speed")),
        "correlation": each(canonical_correlation(encounters.root), measure("1", "canonical correlation")),
        "state": each(encounters.states.reshape(-1, 12), names.IN_UNIT, "element"),
        "covariance": each(gram(encounters.root), names.IN_UNIT_PRODUCT, "element", "element_2"),
        "covariance_root": each(triangular(encounters.root), names.ROOT, "element", "column"),
        "warnings": each(names.text(["\n".join(lines) for lines in warnings]), {"comment": "one on each line"}),
        "pc": both(pc, measure("1", "collision probability")),
        "method": both([names.text(["exact2d"] * len(encounters))] * 2, {}),
        "valid_2d": both([exact2d.is_short(side) for side in sides], {"long_name": "whether the 2D formula holds"}),
        "sigma_minor": both([p.sigma_minor for p in planes], measure("m", "smaller sigma in the encounter plane")),
        "aspect_ratio": both(aspect, measure("1", "larger sigma over smaller")),
        "h": both(h, measure("1", "hard-body radius over the smaller sigma")),
        "m": both(m, measure("1", "miss distance over the smaller sigma")),
        "theta": both([p.theta for p in planes], measure("rad", "angle from the miss vector to the major axis")),
        "ellipsoid": both([side.ellipsoid for side in sides], measure("m", "relative position sigmas"), "principal"),
        "relative_covariance": both(
            [side.relative_covariance for side in sides], measure("m2", "of the relative position"), "xyz", "xyz_2"
        ),
    }
    coords = names.event_coords(pairs) | names.span_coords(spans) | names.element_coords() | {"column": np.arange(12)}
    axes = {"principal": ["largest", "middle", "smallest"], "xyz": list("xyz"), "xyz_2": list("xyz")}
    return names.dataset(variables, coords | {dim: names.text(labels) for dim, labels in axes.items()})


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _time(value: Any) -> str | None:
    return None if np.isnat(value) else f"{np.datetime_as_string(value + np.timedelta64(500, 'ns'), unit='us')}Z"


def records(conjunction: xr.Dataset) -> list[Record]:
    """Return one record for each event and span. What is not a finite number becomes None."""
    data = {str(name): variable.values for name, variable in conjunction.variables.items()}
    found = []
    for e, s in np.ndindex(*data["miss"].shape):
        record = {
            "objects": [str(data["object_1"][e]), str(data["object_2"][e])],
            "span_s": _number(data["span"][s]),
            "tca": _time(data["tca"][e, s]),
            "miss_m": _number(data["miss"][e, s]),
            "relative_speed_m_s": _number(data["relative_speed"][e, s]),
            "hbr_m": _number(data["hbr"][e]),
            "correlation": _number(data["correlation"][e, s]),
            "warnings": str(data["warnings"][e, s]).splitlines(),
        }
        found.append(record | {f"{side}_cross": _side(data, (e, s, c)) for c, side in enumerate(names.CROSS)})
    return found


def _side(data: dict[str, Any], at: tuple[int, int, int]) -> Record:
    return {
        "pc": _number(data["pc"][at]),
        "method": str(data["method"][at]),
        "valid_2d": bool(data["valid_2d"][at]),
        "interval": None,
        "sigma_minor_m": _number(data["sigma_minor"][at]),
        "aspect_ratio": _number(data["aspect_ratio"][at]),
        "h": _number(data["h"][at]),
        "m": _number(data["m"][at]),
        "theta_deg": _number(np.degrees(data["theta"][at])),
        "ellipsoid_m": [_number(axis) for axis in data["ellipsoid"][at]],
    }

"""The layout of the conjunction dataset. `assessment.cross_comparison` computes what it holds."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import cells
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.layout import measure
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.utc import Times

# Each variable's attributes, followed by its dimensions after `event` and `span`.
_VARIABLES: dict[str, tuple[Any, ...]] = {
    "data_end": ({"long_name": "time of the last measurement"},),
    "tca": ({"long_name": "time of closest approach"},),
    "miss": (measure("m", "miss distance"),),
    "relative_speed": (measure("m/s", "relative speed"),),
    "correlation": (measure("1", "canonical correlation"),),
    "state": (layout.IN_UNIT, "element"),
    "covariance": (layout.IN_UNIT_PRODUCT, "element", "element_2"),
    "covariance_root": (layout.ROOT, "element", "column"),
    "warnings": ({"comment": "one on each line"},),
    "diagnostics": ({"comment": "the warnings with their codes, as JSON"},),
    "input_warnings": ({"comment": "those that no method cures"},),
    "input_diagnostics": ({"comment": "the same with their codes, as JSON"},),
    "pc_max_if_unknown": (measure("1", "greatest 2D probability if this object's covariance is unknown"), "unknown"),
    "pc": (measure("1", "collision probability"), "cross"),
    "method": ({"long_name": "the method that gave pc"}, "cross"),
    "valid_2d": ({"long_name": "whether the 2D formula holds"}, "cross"),
    "reason": ({"long_name": "why the 2D formula holds or fails"}, "cross"),
    "full_dynamics": (
        {"long_name": "whether pc comes from the filter's prediction, and not from two-body motion"},
        "cross",
    ),
    "peak_time": ({"long_name": "when the collision rate is highest; NaT unless full_dynamics"}, "cross"),
    "interval": (measure("1", "Monte Carlo's 95% interval"), "cross", "end"),
    "instant_bound": (
        measure("1", "bound on the probability of overlap at one instant, beside Phillips's measures"),
        "cross",
    ),
    "pc_max": (measure("1", "greatest 2D probability over the scale of the covariance"), "cross"),
    "scale_at_max": (measure("1", "factor on the sigmas that gives pc_max"), "cross"),
    "diluted": ({"long_name": "whether a smaller covariance would raise the probability"}, "cross"),
    "sigma_minor": (measure("m", "smaller sigma in the encounter plane"), "cross"),
    "aspect_ratio": (measure("1", "larger sigma over smaller"), "cross"),
    "h": (measure("1", "hard-body radius over the smaller sigma"), "cross"),
    "m": (measure("1", "miss distance over the smaller sigma"), "cross"),
    "theta": (measure("rad", "angle from the miss vector to the major axis"), "cross"),
    "ellipsoid": (measure("m", "relative position sigmas"), "cross", "principal"),
    "relative_covariance": (measure("m2", "of the relative position"), "cross", "xyz", "xyz_2"),
}
_AXES = {
    "principal": ["largest", "middle", "smallest"],
    "xyz": list("xyz"),
    "xyz_2": list("xyz"),
    "end": ["low", "high"],
}


@dataclass(frozen=True)
class EncounterLabels:
    """What identifies a batch of encounters. They come event by event, and within each event span by span."""

    pairs: Sequence[Sequence[str]]  # the two objects' names, for each event
    spans: Sequence[float]  # s; NaN where the states do not come from a run
    epoch: Times  # of each encounter's states
    data_end: Times  # the time of each encounter's last measurement
    warnings: Sequence[Sequence[Diagnostic]]  # about each encounter's input, whatever the Pc method


def conjunction_draft(
    labels: EncounterLabels, radius: Floats, values: Mapping[str, Any], warnings: Sequence[Sequence[Diagnostic]]
) -> Draft:
    """Lay out assessed encounters. `radius`, each of `values` and `warnings` have one row for each encounter."""
    columns = {**values, "data_end": labels.data_end}
    columns["warnings"], columns["diagnostics"] = cells(_located(warnings, labels))
    columns["input_warnings"], columns["input_diagnostics"] = cells(_located(labels.warnings, labels))
    variables = {"hbr": ("event", radius[:: len(labels.spans)], measure("m", "combined hard-body radius"))} | {
        name: _by_event_and_span(labels, columns[name], *description) for name, description in _VARIABLES.items()
    }
    coords = layout.event_coords(labels.pairs) | layout.span_coords(labels.spans) | layout.element_coords()
    coords |= {"column": np.arange(12), "unknown": [1, 2]} | {dim: layout.text(axis) for dim, axis in _AXES.items()}
    return layout.draft(variables, coords)


def bounds_draft(labels: EncounterLabels, bounds: Floats, max_correlation: float) -> Draft:
    """Lay out each encounter's least and greatest Pc (b, 2) over the cross blocks up to `max_correlation`."""
    attrs = measure("1", "least and greatest 2D probability over all cross blocks up to max_correlation")
    return Draft({"pc_bounds": _by_event_and_span(labels, bounds, attrs | {"max_correlation": max_correlation}, "end")})


def quantiles_draft(labels: EncounterLabels, pc: Floats, quantiles: Sequence[float]) -> Draft:
    """Lay out the `quantiles` of each encounter's Pc (b, cross, quantile) over the scatter of real estimates."""
    attrs = measure("1", "2D probability over the scatter of real estimates")
    variable = _by_event_and_span(labels, pc, attrs, "cross", "quantile")
    return Draft({"pc_quantile": variable}, {"quantile": list(quantiles)})


def _by_event_and_span(labels: EncounterLabels, rows: Any, attrs: Any, *dims: str) -> tuple[Any, Any, Any]:
    shape = len(labels.pairs), len(labels.spans)
    return ("event", "span", *dims), np.reshape(rows, (*shape, *np.shape(rows)[1:])), attrs


def _located(cases: Sequence[Sequence[Diagnostic]], labels: EncounterLabels) -> list[list[Diagnostic]]:
    """Give each encounter's diagnostics its span, and its pair where they name no object."""
    located = []
    for (pair, span), case in zip(itertools.product(labels.pairs, labels.spans), cases, strict=True):
        span_s = None if np.isnan(span) else float(span)
        located.append([replace(d, objects=d.objects or tuple(map(str, pair)), span_s=span_s) for d in case])
    return located

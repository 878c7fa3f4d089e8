"""Every figure of the reports, as a function that draws on matplotlib axes and returns them.

Each function takes a dataset, and optionally the axes `ax` to draw on, so you can restyle a figure or combine several.

Example:
    from matplotlib import pyplot

    figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
    odxcorr.plot.encounter_plane(result.conjunction, left)
    odxcorr.plot.pc_against_span(result.conjunction, right)
    figure.savefig("conjunction.png")
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec

import xarray as xr
from matplotlib.axes import Axes

from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_whole, describe
from odxcorr.inputs.conversion import as_scalar, span_index
from odxcorr.report import (
    avoidance,
    conjunction,
    estimate,
    fit,
    forecast,
    hindcast,
    prediction,
    realism,
    sweep,
    updates,
    window,
)
from odxcorr.report import budget as budget_plot
from odxcorr.report.plot_help import plot_docstring

__all__ = [
    "biases",
    "budget",
    "burn_map",
    "chi_square",
    "collision_rate",
    "consistency",
    "correlation",
    "correlation_matrix",
    "cumulative_pc",
    "encounter_plane",
    "errors",
    "event_history",
    "fitted_values",
    "ground_tracks",
    "hindcast_correlation",
    "hindcast_difference",
    "hindcast_errors",
    "hindcast_z",
    "pair_map",
    "pc_against_span",
    "pc_by_event",
    "ranked_plans",
    "residuals",
    "smallest_burn",
    "sweep_curves",
    "sweep_map",
]

_Arguments = ParamSpec("_Arguments")
_MAY_BE_EMPTY = ("event", "measurement", "pair", "pass")


@dataclass(frozen=True)
class _Requirements:
    """What a plot reads: `variables`, of which the first lies over `dims`, and perhaps over `optional_dims` too."""

    variables: str
    dims: str
    optional_dims: str = ""

    def check(self, kind: str, dataset: Any) -> xr.Dataset:
        expected = f"{kind}: expected the {kind} dataset"
        if not isinstance(dataset, xr.Dataset):
            raise InputError(f"{expected}, not {describe(dataset)}.")
        if missing := [name for name in self.variables.split() if name not in dataset.variables]:
            raise InputError(f"{expected}, but this one has no {', '.join(missing)}.")
        dims = self.dims.split()
        allowed = self.optional_dims.split()
        if kind != "sweep":  # one point of a sweep is a conjunction dataset
            dataset = dataset.assign_attrs(varied="")
        elif varied := dataset.attrs.get("varied"):
            allowed += varied.splitlines()
        else:
            raise InputError(f"{expected}, but no key is varied in this one.")
        sizes = dataset[self.variables.split()[0]].sizes
        for dim in sizes:
            if dim not in dims + allowed:
                raise InputError(f"{expected}, but this one has the extra dimension {dim}. Select one label of it.")
            if (dim == "cross" and sizes[dim] != 2) or (sizes[dim] == 0 and dim not in _MAY_BE_EMPTY):
                raise InputError(f"{kind}: too little of the dimension {dim} is left to draw.")
        for dim in dims:
            if dim not in sizes:
                raise InputError(f"{kind}: the dimension {dim} is missing. A selection by a list of labels keeps it.")
        return dataset


def _checked(draw: Callable[_Arguments, Axes], requirements: _Requirements) -> Callable[_Arguments, Axes]:
    """Return a figure of the report behind a check of its arguments, the first of which names its kind of dataset."""
    signature = inspect.signature(draw)
    kind = next(iter(signature.parameters))

    @functools.wraps(draw)
    def plot(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Axes:
        call = signature.bind(*args, **kwargs)
        given = call.arguments
        given[kind] = requirements.check(kind, given[kind])
        if not isinstance(given.get("ax"), Axes | None):
            raise InputError(f"ax: expected one matplotlib Axes, not {describe(given['ax'])}.")
        for name in ("event", "event_id"):
            if not isinstance(given.get(name), str | None):
                given[name] = as_whole(name, given[name])
        if given.get("span") is not None:
            given["span"] = _span(given[kind], given["span"])
        if given.get("lead") is not None:
            given["lead"] = round(as_scalar("lead", given["lead"], "s"), 6)
        return draw(*call.args, **call.kwargs)

    plot.__module__, plot.__doc__ = __name__, plot_docstring(draw)
    return plot


def _span(dataset: xr.Dataset, span: Any) -> float | str:
    spans = dataset.span.values.ravel()
    if isinstance(span, str) and span in map(format_duration, spans):  # as the report writes it, which may be rounded
        return span
    return float(spans[span_index(spans, span)])


_HISTORY = "time parameter parameter_2"
_PAIR = "event span object_1 object_2"
_PC = _Requirements(f"pc {_PAIR}", "cross", "event span")
_PLANE = _Requirements(f"pc state relative_covariance sigma_minor hbr {_PAIR}", "cross", "event span")
_BURNS = "before_tca chosen_before_tca chosen_delta_v"
_UPDATES = (
    "event_id update_number duplicate as_of created stated_pc tca miss sigma_minor aspect_ratio has_cross warnings"
)
_PASSES = "pass_kind pass_start pass_stop"
_SITES = "station station_longitude station_latitude"
_TOTALS = "total_upper total_lower total_cumulative_pc"
_PREDICTIONS = _Requirements("covariance error storm cutoff pair", "cutoff lead object axis object_2 axis_2")

biases = _checked(estimate.biases, _Requirements("covariance state parameter unit", _HISTORY))
budget = _checked(
    budget_plot.budget, _Requirements(f"relative_variance cross_variance source {_PAIR}", "source event span axis")
)
burn_map = _checked(avoidance.burn_map, _Requirements(f"pc {_BURNS} delta_v", "before_tca delta_v cross"))
chi_square = _checked(realism.chi_square, _Requirements(f"nees_relative {_PAIR}", "run event span cross"))
collision_rate = _checked(window.collision_rate, _Requirements("total_rate time span", "span cross time"))
consistency = _checked(estimate.consistency, _Requirements("consistency time body", "time parameter"))
correlation = _checked(
    prediction.correlation,
    _Requirements(f"correlation filter_correlation time epoch {_PASSES} {_PAIR}", "event span time"),
)
correlation_matrix = _checked(estimate.correlation_matrix, _Requirements("covariance parameter owner", _HISTORY))
cumulative_pc = _checked(window.cumulative_pc, _Requirements(f"{_TOTALS} time span", "span cross time"))
encounter_plane = _checked(conjunction.encounter_plane, _PLANE)
errors = _checked(estimate.errors, _Requirements("covariance state time body", _HISTORY))
event_history = _checked(
    updates.event_history,
    _Requirements(f"pc {_UPDATES} {_PAIR}", "event cross", "span"),
)
fitted_values = _checked(fit.fitted_values, _Requirements("value lower upper stated determined key", "key"))
ground_tracks = _checked(prediction.ground_tracks, _Requirements(f"longitude latitude time body {_SITES}", "time body"))
hindcast_correlation = _checked(
    hindcast.hindcast_correlation,
    _Requirements("real_correlation_interval real_correlation predicted_correlation", "lead pair axis end"),
)
hindcast_difference = _checked(hindcast.hindcast_difference, _PREDICTIONS)
hindcast_errors = _checked(hindcast.hindcast_errors, _PREDICTIONS)
hindcast_z = _checked(
    hindcast.hindcast_z,
    _Requirements("difference_z_interval difference_z z z_interval object", "lead pair axis cross end"),
)
pair_map = _checked(window.pair_map, _Requirements("pc span object_1 object_2", "pair span cross"))
pc_against_span = _checked(conjunction.pc_against_span, _PC)
pc_by_event = _checked(conjunction.pc_by_event, _PC)
ranked_plans = _checked(
    forecast.ranked_plans,
    _Requirements("pc_quantile uses probability_below_threshold pass_tracker pass_start pass_stop", "plan quantile"),
)
residuals = _checked(estimate.residuals, _Requirements("innovation innovation_sigma used time tracker", "measurement"))
smallest_burn = _checked(avoidance.smallest_burn, _Requirements(f"smallest_delta_v {_BURNS}", "before_tca cross"))
sweep_curves = _checked(sweep.sweep_curves, _PC)
sweep_map = _checked(sweep.sweep_map, _PC)

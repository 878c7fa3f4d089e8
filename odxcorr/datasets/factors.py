"""The factors of a fleet's joint covariance, from which any pair's comes on demand. See `FleetSolution`."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr.datasets import layout as names
from odxcorr.datasets.restart import stored_seconds
from odxcorr.earth.time import Clock
from odxcorr.earth.utc import Times
from odxcorr.estimation.fleet_solution import FleetSolution
from odxcorr.state_layout import StateLayout

_ROOT = "covariance = blockdiag(own roots squared) + shared_root @ shared_root.T; each row is in its label's `unit`"


def factors_dataset(
    layout: StateLayout, clock: Clock, spans: Sequence[float], solutions: Sequence[FleetSolution], tags: Times
) -> xr.Dataset:
    """Lay out one solution for each span. They have the same states; where one has fewer factors, the rest are zero.

    `tags` are the rising times of all the measurements, whether or not a span uses them.
    """
    first, units = solutions[0], layout.units
    shared_root = np.zeros((len(spans), len(first.labels), max(s.shared_root.shape[1] for s in solutions)))
    for padded, solution in zip(shared_root, solutions, strict=True):
        padded[:, : solution.shared_root.shape[1]] = solution.shared_root
    own = {"long_name": "each cluster's square root given the shared history, row by row", "comment": _ROOT}
    data_end = clock.utc([s.data_end for s in solutions])
    next_data = np.append(tags, np.datetime64("NaT"))[np.searchsorted(tags, data_end, side="right")]
    variables = {
        "epoch": ("span", clock.utc([s.time for s in solutions]), {"long_name": "when all the states hold"}),
        "data_end": ("span", data_end, {"long_name": "time of the last measurement"}),
        "next_data": ("span", next_data, {"long_name": "time of the first measurement that the span leaves out"}),
        "state": (("span", "parameter"), [s.mean for s in solutions], names.IN_UNIT),
        "shared_root": (("span", "parameter", "factor"), shared_root, {"comment": _ROOT}),
        "own_roots": (("span", "entry"), [s.own_roots for s in solutions], own),
        "cluster_start": ("cluster", first.starts, {"long_name": "first state of each cluster, then of the shared"}),
    }
    coords = names.span_coords(spans) | {"parameter": names.text(first.labels)}
    coords["unit"] = "parameter", names.text([units[layout.find(label)] for label in first.labels])
    return names.dataset(variables, coords)


def stored_solutions(factors: xr.Dataset, clock: Clock) -> list[FleetSolution]:
    """Return each span's solution."""
    times, ends = stored_seconds(clock, factors.epoch), stored_seconds(clock, factors.data_end)
    return [
        FleetSolution(
            time=float(times[s]),
            data_end=float(ends[s]),
            labels=factors.parameter.values.tolist(),
            mean=factors.state.values[s],
            starts=factors.cluster_start.values,
            own_roots=factors.own_roots.values[s],
            shared_root=factors.shared_root.values[s],
        )
        for s in range(factors.sizes["span"])
    ]

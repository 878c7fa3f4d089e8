"""The layout of one object's trajectory, as a `Propagator` gives it."""

import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout
from odxcorr.earth.utc import Times
from odxcorr.state_layout import AXES, AXIS_UNITS

_STM = {"long_name": "d state / d (state at start)", "comment": "each entry is in unit / unit_2"}


def trajectory_dataset(times: Times, states: Floats, stms: Floats) -> xr.Dataset:
    """Return GCRF states (k, 6) and their state transition matrices (k, 6, 6) against time."""
    coords: layout.Coords = {"time": times}
    for suffix in ("", "_2"):
        coords[f"element{suffix}"] = layout.text(AXES)
        coords[f"unit{suffix}"] = f"element{suffix}", layout.text(AXIS_UNITS)
    variables = {
        "state": (("time", "element"), states, layout.IN_UNIT),
        "stm": (("time", "element", "element_2"), stms, _STM),
    }
    return layout.dataset(variables, coords)

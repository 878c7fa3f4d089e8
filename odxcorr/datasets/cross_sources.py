"""The sources of one event's cross terms, as the prediction dataset holds them."""

from collections.abc import Mapping

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.datasets import layout
from odxcorr.datasets.draft import Draft

DENSITY = "density"  # its error at the last data, and its changes afterwards
STATION = "station"  # one station's biases at the last data
FORCES = "forces"  # all shared process noise after the last data, where that is more than the density's
PAST = "past"  # what the others leave: earlier values of the shared errors, and a joint prior
CROSSLINK = "crosslink"  # the same, where a crosslink is part of it


def cross_sources_draft(parts: Mapping[tuple[str, str], Floats], event: int) -> Draft:
    """Lay out the parts (3, 3) of an event's position cross-covariance, which go by their source's kind and name."""
    attrs = layout.measure("m2", "part of the two positions' cross-covariance at TCA, at the shortest span")
    variable = ("source", "xyz", "xyz_2"), np.array(list(parts.values())), attrs | {"event": event}
    kinds, names = map(layout.text, zip(*parts, strict=True))
    axes = {dim: layout.text(list("xyz")) for dim in ("xyz", "xyz_2")}
    return Draft(
        {"cross_source": variable}, {"source_kind": ("source", kinds), "source_name": ("source", names)} | axes
    )

"""The budget dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from odxcorr.arrays import Floats
from odxcorr.datasets import layout as names
from odxcorr.datasets.layout import measure
from odxcorr.earth.frames import rtn_axes

Sources = Mapping[tuple[str, str], Floats]  # covariances (event, span, 12, 12), by label and kind


def budget_dataset(conjunction: xr.Dataset, assumed: Sources, true: Sources | None) -> xr.Dataset:
    """`assumed` sums to the run's covariance. `true` is what the errors really are, where the filter is mis-tuned."""
    sources, zero = list(dict.fromkeys([*assumed, *(true or {})])), np.zeros(conjunction.covariance.shape)
    axes, dims = rtn_axes(conjunction.state.values[..., :6]), ("source", "event", "span")
    variables: dict[str, Any] = {}
    for prefix, parts in ({"": assumed} | ({"true_": true} if true else {})).items():
        joint = np.array([parts.get(source, zero) for source in sources])
        cross = joint[..., :3, 6:9] + joint[..., :3, 6:9].mT
        relative, taken = (
            np.einsum("...ai,...ij,...aj->...a", axes, block, axes)
            for block in (joint[..., :3, :3] + joint[..., 6:9, 6:9] - cross, cross)
        )
        variables |= {
            f"{prefix}covariance": ((*dims, "element", "element_2"), joint, names.IN_UNIT_PRODUCT),
            f"{prefix}relative_variance": ((*dims, "axis"), relative, measure("m2", "of the relative position")),
            f"{prefix}cross_variance": ((*dims, "axis"), taken, measure("m2", "what the cross terms take off it")),
            f"{prefix}share": (
                dims,
                relative.sum(-1) / relative.sum((0, -1)),
                measure("1", "of the relative variance"),
            ),
            f"{prefix}cross_share": (
                dims,
                taken.sum(-1) / (relative + taken).sum((0, -1)),
                measure("1", "what the cross terms take off, over the relative variance without them"),
            ),
        }
    coords = {"source": names.text([label for label, _ in sources]), "axis": names.text(names.RTN)}
    kept = conjunction[["tca", "pc", "covariance"]].rename(covariance="total")
    return kept.assign(variables).assign_coords(
        coords | {"kind": ("source", names.text([kind for _, kind in sources]))}
    )

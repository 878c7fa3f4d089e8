"""The burns in the estimate dataset."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.layout import measure, text
from odxcorr.model.system import System


def with_burns(
    estimate: xr.Dataset, system: System, root_of: Callable[[list[str]], Floats] | None = None
) -> xr.Dataset:
    """Add each burn's change of velocity in RTN, as planned and as estimated at the last data, if there are burns.

    `root_of(labels)` gives a covariance root of some states, where the dataset holds none.
    """
    labels = [f"{craft.name}.{burn.name}" for craft in system.objects for burn in craft.burns]
    burns = [burn for craft in system.objects for burn in craft.burns]
    if not burns:
        return estimate
    estimated, sigma = np.zeros((2, len(burns), 3))
    for k, (label, burn) in enumerate(zip(labels, burns, strict=True)):
        errors = [f"{label}.{error}" for error in burn.errors]
        if not errors:
            estimated[k] = burn.change
            continue
        rows = [system.layout.find(error) for error in errors]
        root = root_of(errors) if root_of else estimate.covariance_root.values[rows]
        estimated[k] = burn.change + estimate.state.values[-1, rows] @ burn.axes[: len(rows)]
        sigma[k] = np.linalg.norm(burn.axes[: len(rows)].T @ root, axis=1)
    return estimate.assign(
        burn_time=("burn", system.clock.utc([burn.start for burn in burns])),
        burn_duration=("burn", [burn.duration for burn in burns], measure("s", "zero for an impulse")),
        burn_planned=(("burn", "axis"), [burn.change for burn in burns], measure("m/s", "change of velocity")),
        burn_estimate=(("burn", "axis"), estimated, measure("m/s", "the same, as estimated")),
        burn_sigma=(("burn", "axis"), sigma, measure("m/s", "sigma of that estimate")),
    ).assign_coords(burn=text(labels))

"""A plot of a dataset as a figure of the page."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from odxcorr.report.parts import Picture


def picture(
    plot: Callable[..., Axes], dataset: xr.Dataset, caption: str = "", rows: int = 0, **options: Any
) -> Picture:
    """Return a picture of one panel. `rows` counts the labels down its side, if any, which set its height."""
    height = min(1.5 + 0.17 * max(rows, 5), 12) if rows else 3.9
    return Picture([partial(plot, dataset, **options)], caption, height)

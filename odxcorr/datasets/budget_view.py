"""The shares of a budget that bear on Pc, for its headline, tables and plot."""

from typing import NamedTuple

import xarray as xr

from odxcorr._support.arrays import Floats


class Shares(NamedTuple):
    """Of one encounter and span. Each array is by source."""

    in_plane: bool
    variance: Floats  # m2, summed over the axes
    cross_variance: Floats  # m2: what the cross terms took off it

    @property
    def subject(self) -> str:
        return "variance in the encounter plane" if self.in_plane else "relative position's variance"

    @property
    def share(self) -> Floats:
        return self.variance / self.variance.sum()

    @property
    def share_without(self) -> Floats:
        """Each source's share of the variance without cross terms."""
        return (self.variance + self.cross_variance) / (self.variance + self.cross_variance).sum()

    @property
    def cross_share(self) -> Floats:
        return self.cross_variance / (self.variance + self.cross_variance).sum()


def in_plane(budget: xr.Dataset, event: int) -> bool:
    """Tell whether to judge in the encounter plane: not for a slow encounter, nor in a file that lacks the plane."""
    return "in_plane" in budget and bool(budget.in_plane.values[event].all())


def actual_prefix(budget: xr.Dataset) -> str:
    """Return the prefix of the variables that hold the errors which the filter really makes."""
    return "true_" if "true_share" in budget else ""


def shares(budget: xr.Dataset, event: int, span: int, prefix: str = "") -> Shares:
    """The `prefix` "true_" gives those of the errors that a mis-tuned filter really makes."""
    plane = in_plane(budget, event)
    names = ("plane_variance", "plane_cross_variance") if plane else ("relative_variance", "cross_variance")
    return Shares(plane, *(budget[prefix + name].values[:, event, span].sum(axis=-1) for name in names))

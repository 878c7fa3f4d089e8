"""One conjunction as a file gives it, whatever the file's format."""

from dataclasses import dataclass, field, replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic

EQUIVALENT_COVARIANCES = codes.COVARIANCE_EQUIVALENT(
    "These are equivalent covariances, not the objects' own: 2D Pc from them has the cross terms in it."
)


@dataclass(frozen=True)
class Message:
    where: str  # the file, and the record within it
    names: tuple[str, str]
    instant: int | None  # of the states
    states: Floats  # (2, 6), GCRF
    covariance: Floats  # (12, 12)
    has_cross: bool  # the file gives a cross block: whole, or else as `density`
    radius: float | None
    radius_source: str
    warnings: list[Diagnostic] = field(default_factory=list)
    radius_warnings: list[Diagnostic] = field(default_factory=list)  # moot if the user gives a radius
    missing: tuple[int, ...] = ()  # the objects, 1 or 2, that have no covariance
    density: Floats | None = None  # (2, 6): each state's error for one sigma of the density forecast
    root: Floats | None = None  # of `covariance`, if the file has one
    ratios: Floats = field(default_factory=lambda: np.full((2, 2), np.nan))  # each object's CD and CR area over mass
    radius_error: str = ""  # why there is no radius, if the file has one that cannot be used
    created: int | None = None  # when the message was made
    cutoff: int | None = None  # when its data end, which odxcorr's own exports say
    message_id: str = ""
    stated_pc: float = np.nan  # the message's own
    exclusion_radius: float | None = None  # the sum of the two, which the US Space Force takes for the hard body
    identifiers: tuple[Identifiers, Identifiers] = (Identifiers(), Identifiers())
    assumed: tuple[int, ...] = ()  # the objects whose covariance is a user's assumption

    def swapped(self) -> "Message":
        """Return the same conjunction with object 2 first."""
        order = np.roll(np.arange(12), 6)
        return replace(
            self,
            names=self.names[::-1],
            states=self.states[::-1].copy(),
            covariance=self.covariance[np.ix_(order, order)],
            missing=tuple(sorted(3 - number for number in self.missing)),
            assumed=tuple(sorted(3 - number for number in self.assumed)),
            density=None if self.density is None else self.density[::-1].copy(),
            root=None if self.root is None else self.root[order],
            ratios=self.ratios[::-1].copy(),
            identifiers=self.identifiers[::-1],
        )

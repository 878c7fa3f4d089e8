"""A prior over several states together, with its cross terms."""

from collections.abc import Sequence
from dataclasses import dataclass

from odxcorr._support.arrays import Floats


@dataclass(frozen=True)
class JointPrior:
    """The uncertainty at time zero of whole orbits and of any parameters. All other states are independent of it."""

    labels: Sequence[str]  # (k,), as in `StateLayout`
    root: Floats  # (k, k), in SI
    in_rtn: bool = False  # each orbit's rows are in its own RTN axes; else in GCRF
    mean: Floats | None = None  # (k,), in GCRF; its orbits are already the objects' own

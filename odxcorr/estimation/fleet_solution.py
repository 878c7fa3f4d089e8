"""The joint estimate of a fleet at one time, in a form whose size is linear in the objects.

    x = mean + blockdiag(own roots) e + shared_root z

with e and z standard normal. Each cluster has its own e, and a few hundred factors z carry all that the clusters share.
So P_ii = D_i + F_i F_i' and P_ij = F_i F_j', where F is `shared_root` and D_i the square of a cluster's own root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr.estimation.prediction import StateEstimate


@dataclass(frozen=True)
class FleetSolution:
    """All s states of a fleet: those of each cluster in turn, and then the shared ones.

    The fields are plain numbers and arrays, from which it can be built again. An object that could not be filtered at
    all has a mean of NaN.
    """

    time: float  # at which all the states hold
    data_end: float  # the last time tag that was used, or zero
    labels: Sequence[str]  # (s,), as in `StateLayout`, but in another order
    mean: Floats  # (s,)
    starts: Ints  # (clusters + 1,): where each cluster's states begin, and then the shared ones
    own_roots: Floats  # each cluster's square root given the shared history, flattened, one after another
    shared_root: Floats  # (s, factors)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {str(label): index for index, label in enumerate(self.labels)}

    @cached_property
    def _root_starts(self) -> Ints:
        return np.append(0, np.cumsum(np.diff(self.starts) ** 2))

    def indices(self, labels: Sequence[str]) -> Ints:
        """Return where these states lie in `mean` and `shared_root`. An unknown label raises a KeyError."""
        return np.array([self._indices[label] for label in labels], np.int64)

    def own_root(self, cluster: int) -> Floats:
        """Return a root of one cluster's covariance, given the shared history."""
        size = self.starts[cluster + 1] - self.starts[cluster]
        return self.own_roots[self._root_starts[cluster] : self._root_starts[cluster + 1]].reshape(size, size)

    def marginal(self, labels: Sequence[str]) -> StateEstimate:
        """Return the mean and the lower triangular covariance root of a few states, in the order of `labels`."""
        indices = self.indices(labels)
        clusters = np.searchsorted(self.starts, indices, side="right") - 1
        columns = [self.shared_root[indices]]
        for cluster in np.unique(clusters[clusters < self.starts.size - 1]):
            own, rows = self.own_root(cluster), clusters == cluster
            columns.append(np.zeros((indices.size, len(own))))
            columns[-1][rows] = own[indices[rows] - self.starts[cluster]]
        return StateEstimate(self.time, self.mean[indices], triangular(np.hstack(columns)))

"""The estimate of one pair of a fleet, whose first prediction also serves its events and the prediction dataset."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from odxcorr._support.arrays import Floats, gram
from odxcorr.conjunction.encounter import canonical_correlation, independent
from odxcorr.datasets.fleet import PairHistory
from odxcorr.earth.frames import rtn_axes
from odxcorr.estimation.joint_estimate import DenseEstimate, DensePrediction, JointPrediction, MeanEphemeris


class KeptPrediction(NamedTuple):
    """What is kept of a pair's prediction: its orbits at k rising times, and its history on the dataset's grid."""

    times: Floats
    means: Floats  # (k, 12)
    roots: Floats  # (k, 12, 12)
    history: PairHistory  # from the last data on


@dataclass
class PairEstimate:
    """A pair's `JointEstimate`. A prediction to a few more times costs little more, so the first one takes them in.

    That one fills `kept`, from the prediction dataset's `grid` and the rising times `tca`. A later prediction to times
    that are all kept is only looked up. `kept` may also be handed on to an estimate in another process.
    """

    dense: DenseEstimate
    grid: Floats
    tca: Floats = field(default_factory=lambda: np.empty(0))
    mean: MeanEphemeris | None = None  # on the fleet's screening grid, which stands in for the pair's
    kept: KeptPrediction | None = None

    @property
    def time(self) -> float:
        return self.dense.time

    def ephemeris(self, times: Floats) -> MeanEphemeris:
        return self.mean or self.dense.ephemeris(times)

    def predict(self, times: ArrayLike, parameters: bool = False) -> JointPrediction:
        if parameters:
            return self.dense.predict(times, parameters)
        if self.kept is None:
            return self._predict_and_keep(np.array(times, float, ndmin=1))
        if not np.isin(times, self.kept.times).all():
            return self.dense.predict(times)
        rows = np.searchsorted(self.kept.times, np.array(times, float, ndmin=1))
        return DensePrediction(self.dense.layout, self.kept.means[rows], self.kept.roots[rows])

    def _predict_and_keep(self, times: Floats) -> JointPrediction:
        layout, grid = self.dense.layout, self.grid[self.grid >= self.time]
        whole = self.dense.predict(np.concatenate([grid, self.tca, times]))
        means, roots = whole.marginal_mean(layout.labels[: layout.orbit_size]), whole.pair_root((0, 1))
        at_tca, asked = slice(grid.size, grid.size + self.tca.size), slice(grid.size + self.tca.size, None)
        history = _history(whole.states[: grid.size], roots[: grid.size])
        self.kept = KeptPrediction(self.tca, means[at_tca].copy(), roots[at_tca].copy(), history)  # the rest is freed
        return DensePrediction(layout, means[asked], roots[asked])


def _history(states: Floats, roots: Floats) -> PairHistory:
    """Return the history of a pair's states (k, 2, 6) and joint covariance roots (k, 12, any)."""
    axes = rtn_axes(states[:, 0])
    relative = [root[:, 6:9] - root[:, :3] for root in (roots, independent(roots))]
    sigma = np.stack([np.linalg.norm(axes @ root, axis=-1) for root in relative], axis=1)
    return PairHistory(canonical_correlation(roots), gram(relative[0]), sigma)

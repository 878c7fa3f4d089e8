"""Taking states out of an estimate, and putting new ones in."""

from collections.abc import Sequence

import numpy as np

from odxcorr._support.arrays import Floats, triangular
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.state_layout import StateLayout


def in_layout(estimate: StateEstimate, labels: Sequence[str], layout: StateLayout) -> StateEstimate:
    """Return an estimate of the states `labels` in another layout, matching them by label.

    A state that the layout lacks is marginalised: its row of the root is dropped, which leaves the covariance of the
    others as it was. A new parameter takes its prior, and a new orbit is zero until `with_dependent_states` sets it.
    """
    places = {label: k for k, label in enumerate(labels)}
    old = np.array([places.get(label, -1) for label in layout.labels])
    state = np.where(old >= 0, estimate.state[old], layout.column("mean"))
    root = np.hstack([estimate.root[old] * (old >= 0)[:, None], np.diag(layout.column("sigma") * (old < 0))])
    return StateEstimate(estimate.time, state, triangular(root))


def with_dependent_states(
    estimate: StateEstimate, known: Sequence[int], new: Sequence[int], mean: Floats, root: Floats
) -> StateEstimate:
    """Set the states `new`, which depend on the data only through the states `known`.

    `mean` and `root` are the prior of both together, the known ones first. With that root made triangular, as
    [[A, 0], [B, C]], the prior says that x_new = m_new + B A^-1 (x_known - m_known) + C w, where w is independent and
    standard normal. The estimate of x_known then takes the place of its prior.
    """
    count, lower = len(known), triangular(root)
    gain = lower[count:, :count] @ np.linalg.pinv(lower[:count, :count])
    independent = lower[count:] - gain @ lower[:count]
    state = estimate.state.copy()
    state[new] = mean[count:] + gain @ (estimate.state[known] - mean[:count])
    wide = np.hstack([estimate.root, np.zeros((state.size, len(lower)))])
    wide[new] = np.hstack([gain @ estimate.root[known], independent])
    return StateEstimate(estimate.time, state, triangular(wide))

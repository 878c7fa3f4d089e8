"""The greatest 2D Pc that any covariance gives at a known miss. It needs no compiled code, unlike `max_pc`."""

import math

import numpy as np

from odxcorr._support.arrays import Floats

_erfc = np.vectorize(math.erfc, otypes=[float])  # scipy.special takes longer to import than this to run


def with_both_unknown(miss: Floats, radius: Floats) -> Floats:
    """Return the greatest Pc (b,) for misses m and combined radii R (b,), if neither covariance is known.

    The disc lies within the strip |x - m| <= R, so the worst error lies wholly along the miss. With a sigma s,

        Pc = Phi((m + R) / s) - Phi((m - R) / s),   which peaks at s^2 = 2 m R / ln((m + R) / (m - R))

    For m >> R that is 0.484 R / m. For m <= R, Pc tends to one as the error vanishes.
    """
    pc, apart = np.ones(miss.shape), miss > radius
    m, r = miss[apart], np.maximum(radius[apart], 1e-30)
    scale = np.sqrt(4 * m * r / np.log1p(2 * r / (m - r)))  # s sqrt(2)
    pc[apart] = (_erfc((m - r) / scale) - _erfc((m + r) / scale)) / 2
    return pc

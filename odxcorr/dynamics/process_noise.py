"""The process-noise integral of one object over one interval, as a square root.

White noise of unit density that enters the local state through G(s) gives, over an interval of length T,

    Q = integral from 0 to T of Phi(T, s) G(s) G(s)' Phi(T, s)' ds

(Tapley, Schutz and Born 2004, Statistical Orbit Determination, section 4.9). Expand the noise in the Legendre
polynomials L_j that are orthonormal on (0, 1). Their coefficients are independent with unit variance, so Q = R R', and

    R_j = Phi(T, 0) integral from 0 to T of Phi(s, 0)^-1 G(s) L_j(s / T) ds / sqrt(T)

R is the *response*. The integrand is smooth over one step, so `TERMS` polynomials suffice, and Gauss's quadrature at
the collocation points gives the integral. Objects that feel the same noise share the coefficients, whatever steps
each takes inside the interval: that is how process noise correlates them.

The *sources* of noise are the white accelerations in R, T and N, then the noise that drives each force input.
Column `source * TERMS + j` of a response belongs to term j of a source.
"""

import math

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr._support.kernel import kernel
from odxcorr.dynamics.collocation import FRACTIONS, POINTS, WEIGHTS
from odxcorr.dynamics.forces.base import RTN_ACCELERATION
from odxcorr.state_layout import ORBIT

TERMS = 4
WHITE_ACCELERATIONS = 3  # the first sources


@kernel
def legendre_terms(fraction: float) -> tuple[float, float, float, float]:
    """Return the polynomials that are orthonormal on (0, 1)."""
    x = 2 * fraction - 1
    return 1.0, math.sqrt(3) * x, math.sqrt(5) * (1.5 * x * x - 0.5), math.sqrt(7) * x * (2.5 * x * x - 1.5)


@kernel
def add_to_noise_integral(
    by_input: Floats, y: Floats, slots: Ints, decays: Floats, elapsed: float, h: float, length: float, integral: Floats
) -> None:
    """Add to the `integral` in R the step of `h` that begins `elapsed` into an interval of this `length`.

    `y` is from `integrate_stm`. Its first parameters feed the force inputs `slots`, and have decayed by
    `decays` (POINTS, inputs) since the interval's start.

    The orbit's STM [[A, B], [C, D]] is inverted as a symplectic one, to [[D', -B'], [-C', A']]. Drag spoils that by
    a part in 1e7 of the noise at 400 km.
    """
    count = slots.size
    effect = np.zeros((ORBIT + count, WHITE_ACCELERATIONS + count))  # Phi(s, 0)^-1 G(s)
    for k in range(POINTS):
        for i in range(3):
            for axis in range(WHITE_ACCELERATIONS):
                position = velocity = 0.0
                for j in range(3):
                    position -= y[k, j, 3 + i] * by_input[k, j, RTN_ACCELERATION + axis]
                    velocity += y[k, j, i] * by_input[k, j, RTN_ACCELERATION + axis]
                effect[i, axis], effect[3 + i, axis] = position, velocity
            for p in range(count):
                column, source, decay = ORBIT + p, WHITE_ACCELERATIONS + p, decays[k, slots[p]]
                position = velocity = 0.0
                for j in range(3):
                    position += y[k, j, 3 + i] * y[k, 3 + j, column] - y[k, 3 + j, 3 + i] * y[k, j, column]
                    velocity += y[k, 3 + j, i] * y[k, j, column] - y[k, j, i] * y[k, 3 + j, column]
                effect[column, source] = 1 / decay
                effect[i, source], effect[3 + i, source] = position / decay, velocity / decay
        terms = legendre_terms((elapsed + h * FRACTIONS[k]) / length)
        weight = WEIGHTS[k] * abs(h) / math.sqrt(abs(length))
        for c in range(WHITE_ACCELERATIONS + count):
            source = c if c < WHITE_ACCELERATIONS else WHITE_ACCELERATIONS + slots[c - WHITE_ACCELERATIONS]
            for i in range(ORBIT + count):
                for j in range(TERMS):
                    integral[i, source * TERMS + j] += weight * terms[j] * effect[i, c]


@kernel
def write_response(stm: Floats, decays: Floats, integral: Floats, response: Floats) -> None:
    """Write R = Phi(T, 0) times the `integral`. The parameters' rows of Phi hold only their `decays` (p,)."""
    columns = response.shape[1]
    for i in range(ORBIT):
        row = response[i]
        for c in range(columns):
            row[c] = 0.0
        for j in range(ORBIT + decays.size):
            factor, integral_row = stm[i, j], integral[j]
            for c in range(columns):
                row[c] += factor * integral_row[c]
    for p in range(decays.size):
        for c in range(columns):
            response[ORBIT + p, c] = decays[p] * integral[ORBIT + p, c]

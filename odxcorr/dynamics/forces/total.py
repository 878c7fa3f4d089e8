"""The sum of the registered forces at the collocation points."""

import functools
from collections.abc import Callable

import numba
import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr._support.kernel import kernel
from odxcorr._support.vectors import put
from odxcorr.dynamics.forces.base import CollocationPoints, Environment, Force, ForceSums
from odxcorr.dynamics.forces.registry import FORCES, switch_mask
from odxcorr.earth.tables import SUN, body_position, gcrf_to_itrf

_AddForces = Callable[[Environment, Floats, CollocationPoints, ForceSums], None]


def _add_nothing(env: Environment, spacecraft: Floats, points: CollocationPoints, sums: ForceSums) -> None:
    """The start of the chain of forces."""


def _chain(add_earlier: _AddForces, force: Force) -> _AddForces:
    """Return a function that adds the earlier forces and then this one, unless it is switched off.

    Compiled code cannot loop over a list of kernels. It inlines this chain instead, which leaves plain calls in a row.
    """
    add_before, add, switch = numba.njit(add_earlier, inline="always"), force.add, switch_mask([force.name])

    def add_forces(env: Environment, spacecraft: Floats, points: CollocationPoints, sums: ForceSums) -> None:
        add_before(env, spacecraft, points, sums)
        if env.switches & switch == switch:  # a force that is not optional has no bit, and always passes
            add(env, spacecraft, points, sums)

    return add_forces


_add_all_forces = kernel(functools.reduce(_chain, FORCES, _add_nothing))  # type: ignore[arg-type]


@kernel
def make_points(env: Environment, times: Floats, states: Floats, inputs: Floats) -> CollocationPoints:
    """Look up the Earth's rotation and the Sun's position at these times."""
    count = times.size
    points = CollocationPoints(
        times, states, inputs, np.empty((count, 3, 3)), np.empty((count, 3)), np.empty((count, 3))
    )
    for k in range(count):
        put(points.spins[k], 0, gcrf_to_itrf(env.tables, times[k], points.rotations[k]))
        put(points.suns[k], 0, body_position(env.tables, times[k], SUN))
    return points


@kernel
def perturbations(env: Environment, spacecraft: Floats, points: CollocationPoints) -> ForceSums:
    """Return every acceleration but the Earth's central term, with its partial derivatives."""
    count, inputs = points.inputs.shape
    sums = ForceSums(np.zeros((count, 3)), np.zeros((count, 3, 6)), np.zeros((count, 3, inputs)))
    _add_all_forces(env, spacecraft, points, sums)
    return sums

"""The only file that lists the forces."""

import numpy as np

from odxcorr.arrays import Floats
from odxcorr.dynamics.forces import drag, geopotential, point_mass, push, radiation
from odxcorr.dynamics.forces.nodes import Environment, Nodes, Sums
from odxcorr.earth.atmosphere import VACUUM
from odxcorr.earth.constants import MOON_MU, SUN_MU
from odxcorr.earth.sky import MOON, SUN, attitude, place
from odxcorr.kernel import kernel
from odxcorr.vectors import put

BALLISTIC, REFLECTIVE = 0, 1  # a `body` begins with coefficient times area over mass (m2/kg), for drag and for light


@kernel
def make_nodes(env: Environment, times: Floats, states: Floats, inputs: Floats) -> Nodes:
    """Look up the Earth's attitude and the Sun for these times."""
    count = times.size
    nodes = Nodes(times, states, inputs, np.empty((count, 3, 3)), np.empty((count, 3)), np.empty((count, 3)))
    for k in range(count):
        put(nodes.spins[k], 0, attitude(env.sky, times[k], nodes.rotations[k]))
        put(nodes.suns[k], 0, place(env.sky, times[k], SUN))
    return nodes


@kernel
def perturbations(env: Environment, body: Floats, nodes: Nodes) -> Sums:
    """Return every acceleration but the Earth's central term, with its partial derivatives."""
    count = nodes.times.size
    sums = Sums(np.zeros((count, 3)), np.zeros((count, 3, 6)), np.zeros((count, 3, nodes.inputs.shape[1])))
    if env.gravity.degree > 0:
        geopotential.add(env.gravity, nodes, sums)
    for body_column, mu, wanted in ((SUN, SUN_MU, env.sun), (MOON, MOON_MU, env.moon)):
        if wanted:
            point_mass.add_third_body(mu, env.sky, body_column, nodes, sums)
    if env.air.kind != VACUUM and body[BALLISTIC] > 0:
        drag.add(env.air, body[BALLISTIC], nodes, sums)
    if body[REFLECTIVE] > 0:
        radiation.add(body[REFLECTIVE], nodes, sums)
    push.add(nodes, sums)
    return sums

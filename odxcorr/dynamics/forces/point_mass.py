"""The pull of a point mass: the Earth's central term, and the tides of the Sun and Moon."""

from odxcorr.arrays import Floats
from odxcorr.dynamics.forces.nodes import Nodes, Sums
from odxcorr.earth.sky import Sky, place
from odxcorr.kernel import kernel
from odxcorr.vectors import Vector, minus, norm, take


@kernel
def add_gradient(mu: float, offset: Vector, by_state: Floats) -> None:
    """Add the gradient of the acceleration -mu offset / |offset|^3 to `by_state` (3, 6)."""
    distance = norm(offset)
    k = mu / distance**3
    for i in range(3):
        by_state[i, i] -= k
        for j in range(3):
            by_state[i, j] += 3 * k / distance**2 * offset[i] * offset[j]


@kernel
def add_third_body(mu: float, sky: Sky, body: int, nodes: Nodes, sums: Sums) -> None:
    """Add a body's pull on the object, less its pull on the Earth."""
    for k in range(nodes.times.size):
        position = place(sky, nodes.times[k], body)
        offset = minus(take(nodes.states[k], 0), position)
        direct, indirect = mu / norm(offset) ** 3, mu / norm(position) ** 3
        for i in range(3):
            sums.acceleration[k, i] -= direct * offset[i] + indirect * position[i]
        add_gradient(mu, offset, sums.by_state[k])

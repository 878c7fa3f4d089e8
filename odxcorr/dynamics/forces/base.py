"""What a force is, and what it reads and writes.

Forces are evaluated at all k collocation points of an integration step at once, in GCRF and SI. Their kernels read a
*packed spacecraft*: one array that holds the numbers below, and then the records of `dynamics.burns`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from odxcorr._support.arrays import Floats
from odxcorr._support.callback import NO_CALLBACK
from odxcorr._support.kernel import kernel
from odxcorr.earth.atmosphere import NO_ACTIVITY, ActivityTable, DensityTable
from odxcorr.earth.gravity import Harmonics
from odxcorr.earth.tables import EarthTables

# Places in a packed spacecraft.
BALLISTIC, REFLECTIVE = 0, 1  # the drag coefficient and the reflectivity, each times area over mass (m2/kg)
EXTRA_INPUTS = 2  # how many force inputs follow the fixed ones; the same for all objects
CUSTOM = 3  # its number, from 1, among the objects that feel a force of the user's own; else 0
HAS_COMPONENTS = 4  # 1 if the first extra inputs are the components of `dynamics.density_error`, else 0
FIRST_BURN = 5

# The force inputs, which may vary in time or be estimated. `dynamics.parameter_blocks` names what feeds each.
DRAG = 0  # the relative error of the object's drag
SOLAR_PRESSURE = 1  # the relative error of its solar radiation pressure
DENSITY = 2  # the relative error of the air's density
RTN_ACCELERATION = 3  # the first of three: an acceleration (m/s2) in RTN
FIXED_INPUTS = 6  # how many every model has. `Forces` lays out the extra ones


@kernel
def force_inputs(spacecraft: Floats) -> int:
    """Return how many force inputs there are."""
    return FIXED_INPUTS + int(spacecraft[EXTRA_INPUTS])


class Environment(NamedTuple):
    """All that acts on every object."""

    tables: EarthTables
    gravity: Harmonics
    air: DensityTable
    sun: bool  # whether it acts as a third body
    moon: bool
    switches: int = 0  # which optional forces are on: see `registry.switch_mask`
    custom_forces: int = NO_CALLBACK  # a `Callback` for the user's own
    activity: ActivityTable = NO_ACTIVITY


class CollocationPoints(NamedTuple):
    """Where and when the forces are evaluated."""

    times: Floats  # (k,)
    states: Floats  # (k, 6), GCRF
    inputs: Floats  # (k, inputs)
    rotations: Floats  # (k, 3, 3), GCRF to ITRF
    spins: Floats  # (k, 3), the Earth's angular velocity, in GCRF
    suns: Floats  # (k, 3), the Sun's position


class ForceSums(NamedTuple):
    """The acceleration without the Earth's central term, and its partial derivatives by the state and the inputs."""

    acceleration: Floats  # (k, 3)
    by_state: Floats  # (k, 3, 6)
    by_input: Floats  # (k, 3, inputs)


@dataclass(frozen=True)
class Force:
    """An entry of the registry.

    `add(env, spacecraft, points, sums)` is a kernel that adds the acceleration and its partial derivatives to `sums`.

    A force with a `description` is optional: its `name` is a key of the scenario's `[forces]`, false by default. The
    others are always called, and do what the environment and the spacecraft say.

    `omitted_acceleration` gives the typical size (m/s2) of an optional force at geocentric radii (m). While the force
    is off, the automatic process noise stands in for that. Without it, the force is taken as negligible.
    """

    name: str
    add: Callable[[Environment, Floats, CollocationPoints, ForceSums], None]
    description: str = ""
    omitted_acceleration: Callable[[Floats], Floats] | None = None

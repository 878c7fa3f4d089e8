"""The only list of the forces: to import a `Force` here registers it.

The equations of motion, the scenario's `[forces]` keys, the automatic process noise and the test of the partial
derivatives all read `FORCES`. The list is one of imports because the kernel cache follows imports to see an edit.
"""

# ruff: noqa: F401
from collections.abc import Collection

from odxcorr.dynamics.forces.base import Force
from odxcorr.dynamics.forces.custom import CUSTOM_FORCES
from odxcorr.dynamics.forces.drag import ATMOSPHERIC_DRAG
from odxcorr.dynamics.forces.geopotential import GEOPOTENTIAL
from odxcorr.dynamics.forces.relativity import SCHWARZSCHILD
from odxcorr.dynamics.forces.rtn_acceleration import ACCELERATION_IN_RTN
from odxcorr.dynamics.forces.solar_pressure import SOLAR_RADIATION_PRESSURE
from odxcorr.dynamics.forces.solid_tides import SOLID_TIDES
from odxcorr.dynamics.forces.third_body import THIRD_BODIES

FORCES: tuple[Force, ...] = tuple(entry for entry in list(globals().values()) if isinstance(entry, Force))
OPTIONAL_FORCES = tuple(force for force in FORCES if force.description)


def switch_mask(names: Collection[str]) -> int:
    """Return the `Environment.switches` that turn these optional forces on: one bit for each."""
    return sum(1 << bit for bit, force in enumerate(OPTIONAL_FORCES) if force.name in names)

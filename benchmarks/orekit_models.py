"""Orekit's counterparts of the benchmarks' force models. Import this after `java.start_orekit`."""

import math
from typing import Any

from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.orekit import bodies, frames, orbits, time, utils
from org.orekit.forces import drag, gravity
from org.orekit.forces.gravity.potential import GravityFieldFactory
from org.orekit.models.earth import atmosphere

from benchmarks import scenarios

EPOCH = time.AbsoluteDate(str(scenarios.START), time.TimeScalesFactory.getUTC())
GCRF, ITRF = frames.FramesFactory.getGCRF(), frames.FramesFactory.getITRF(utils.IERSConventions.IERS_2010, True)
EARTH = bodies.OneAxisEllipsoid(6378137.0, 1 / 298.257223563, ITRF)
FIELD = GravityFieldFactory.getNormalizedProvider(20, 20)


def orbit(state: list[float]) -> Any:
    return orbits.CartesianOrbit(
        utils.PVCoordinates(Vector3D(state[:3]), Vector3D(state[3:])), GCRF, EPOCH, FIELD.getMu()
    )


def numbers(state: Any) -> list[float]:
    return [*state.getPosition().toArray(), *state.getPVCoordinates().getVelocity().toArray()]


def air(forces: dict[str, Any]) -> Any:
    if forces.get("atmosphere") == "exponential":  # the layer of odxcorr's table that the orbits stay in
        return atmosphere.SimpleExponentialAtmosphere(EARTH, 6.967e-13, 500e3, 100e3 / math.log(6.967 / 1.454))
    return None


def force_models(gas: Any, label: str) -> list[Any]:
    """Return J2 alone in a vacuum; else the field, the Sun, the Moon and drag with an estimated coefficient."""
    if gas is None:
        return [gravity.J2OnlyPerturbation(GravityFieldFactory.getUnnormalizedProvider(2, 0), ITRF)]
    sphere = drag.IsotropicDrag(1.0, 2.2)
    coefficient = sphere.getDragParametersDrivers()[1]
    coefficient.setName(f"{label} drag")
    coefficient.setSelected(True)
    tides = (bodies.CelestialBodyFactory.getSun(), bodies.CelestialBodyFactory.getMoon())
    field = gravity.HolmesFeatherstoneAttractionModel(ITRF, FIELD)
    return [field, drag.DragForce(gas, sphere), *(gravity.ThirdBodyAttraction(body) for body in tides)]

"""Orekit's counterparts of the benchmarks' force models. Import this after `java.start_orekit`."""

import datetime
import math
import tempfile
from pathlib import Path
from typing import Any

from java.io import File
from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.orekit import bodies, data, frames, orbits, time, utils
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


def _steady_weather() -> Any:
    """Return F10.7 = 150 and Ap = 15, through a file, since a Python callback would slow Orekit down."""
    days = (scenarios.START.item().date() + datetime.timedelta(k) for k in range(-10, 10))
    rows = [f"{day:%Y %m %d} 2599  1{' 30' * 8} 240{'  15' * 9} 0.9 4 100 150.0 0{' 150.0' * 5}" for day in days]
    lines = [
        "BEGIN OBSERVED",
        *rows[:16],
        "END OBSERVED",
        "BEGIN DAILY_PREDICTED",
        *rows[16:],
        "END DAILY_PREDICTED",
        "",
    ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "weather.txt")).write_text("\n".join(lines))
        return atmosphere.data.CssiSpaceWeatherData(data.DataSource(File(str(path))))


def air(forces: dict[str, Any]) -> Any:
    if forces.get("atmosphere") == "exponential":  # the layer of odxcorr's table that the orbits stay in
        return atmosphere.SimpleExponentialAtmosphere(EARTH, 6.967e-13, 500e3, 100e3 / math.log(6.967 / 1.454))
    if "msis_version" in forces:
        return atmosphere.NRLMSISE00(_steady_weather(), bodies.CelestialBodyFactory.getSun(), EARTH)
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

"""Orekit as an oracle, in a process of its own: `python -m tests.orekit_oracle FUNCTION JSON`."""

import json
import math
import subprocess
import sys

import pytest

from benchmarks import java
from tests.support import ROOT


def ask(function, *arguments):
    if java.missing():
        pytest.skip(f"Orekit needs: {java.missing()}")
    command = [sys.executable, "-m", "tests.orekit_oracle", function, json.dumps(arguments, default=str)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout)


def read(files, radius):
    """Return a CDM's Pc, an OEM's last state and covariance, or a TDM's count of observations."""
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.ssa.collision.shorttermencounter.probability.twod import Patera2005

    def one(path):
        if path.endswith(".tdm"):
            message = ParserBuilder().buildTdmParser().parseMessage(DataSource(path))
            return sum(segment.getData().getObservations().size() for segment in message.getSegments())
        if path.endswith(".oem"):
            segment = ParserBuilder().buildOemParser().parseMessage(DataSource(path)).getSegments()[0]
            matrices = list(segment.getCovarianceMatrices())
            matrix = matrices[-1].getCovarianceMatrix().getData() if matrices else []
            return [list(list(segment.getCoordinates())[-1].getPosition().toArray()), [list(row) for row in matrix]]
        return Patera2005().compute(ParserBuilder().buildCdmParser().parseMessage(DataSource(path)), radius).getValue()

    return [one(path) for path in files]


def orbits(files):
    """Return the UTC time and the GCRF state of each point of an STK, SP3 or OCM file."""
    from org.orekit.data import DataSource
    from org.orekit.files.ccsds.ndm import ParserBuilder
    from org.orekit.files.sp3 import SP3Parser
    from org.orekit.files.stk import STKEphemerisFile, STKEphemerisFileParser
    from org.orekit.frames import FramesFactory
    from org.orekit.time import TimeScalesFactory
    from org.orekit.utils import IERSConventions

    from java.util import HashMap  # isort: skip

    utc, frames = TimeScalesFactory.getUTC(), HashMap()
    frames.put(STKEphemerisFile.STKCoordinateSystem.J2000, FramesFactory.getEME2000())
    parsers = {
        "e": lambda source: STKEphemerisFileParser("any", 3.986004415e14, utc, frames).parse(source),
        "sp3": SP3Parser().parse,
        "txt": ParserBuilder().buildOcmParser().parseMessage,
    }

    def six(point):
        return [*point.getPosition().toArray(), *point.getVelocity().toArray()]

    def one(path):
        (satellite,) = parsers[path.rpartition(".")[2]](DataSource(path)).getSatellites().values()
        rows, is_ocm = [], path.endswith(".txt")
        for segment in satellite.getSegments():
            # Orekit has no frame called EFG, which the OCM is in. It is the Earth's frame before polar motion.
            frame = FramesFactory.getGTOD(IERSConventions.IERS_2010, False) if is_ocm else segment.getFrame()
            for point in segment.getCoordinates():
                turn = frame.getTransformTo(FramesFactory.getGCRF(), point.getDate())
                when = str(point.getDate().getComponents(utc).toStringWithoutUtcOffset(60, 9))
                rows.append([when, six(turn.transformPVCoordinates(point))])
        return rows

    return [one(path) for path in files]


def media(elevations, latitude, height, pressure, temperature, humidity):
    """Return the laser delay, the radio delay (Saastamoinen and Niell) and the refraction at each elevation."""
    from org.orekit.bodies import GeodeticPoint
    from org.orekit.models.earth import ITURP834AtmosphericRefraction, troposphere, weather
    from org.orekit.time import AbsoluteDate
    from org.orekit.utils import TrackingCoordinates
    from org.orekit.utils.units import Unit

    point, date = GeodeticPoint(latitude, 0.0, height), AbsoluteDate.J2000_EPOCH.shiftedBy(1e7)
    vapour = weather.water.CIPM2007().waterVaporPressure(pressure, temperature, humidity)
    air = weather.PressureTemperatureHumidity(height, pressure, temperature, vapour, math.nan, math.nan)
    steady = weather.ConstantPressureTemperatureHumidityProvider(air)
    laser, radio = (
        troposphere.MendesPavlisModel(steady, 532e-9, Unit.METRE),
        troposphere.CanonicalSaastamoinenModel(steady),
    )
    rows = []
    for elevation in map(math.radians, elevations):
        sight = TrackingCoordinates(0.0, elevation, 0.0)
        zenith, factors = (
            radio.pathDelay(sight, point, [], date),
            troposphere.NiellMappingFunctionModel().mappingFactors(sight, point, date),
        )
        refraction = ITURP834AtmosphericRefraction(height).getRefraction(elevation)
        rows.append(
            [
                laser.pathDelay(sight, point, [], date).getDelay(),
                zenith.getZh() * factors[0] + zenith.getZw() * factors[1],
                refraction,
            ]
        )
    return rows


def accelerations(name, mu, radius, epoch, times, states):
    """Return one force's GCRF acceleration at each state, `times` seconds after a UTC epoch."""
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.bodies import CelestialBodyFactory
    from org.orekit.forces.gravity import Relativity, SolidTides
    from org.orekit.forces.gravity.potential import TideSystem
    from org.orekit.frames import FramesFactory
    from org.orekit.orbits import CartesianOrbit
    from org.orekit.propagation import SpacecraftState
    from org.orekit.time import AbsoluteDate, TimeScalesFactory
    from org.orekit.utils import IERSConventions, PVCoordinates

    def solid_tides():
        iers = IERSConventions.IERS_2010
        earth = FramesFactory.getITRF(iers, True), radius, mu, TideSystem.TIDE_FREE
        pole_tide, cache = False, (SolidTides.DEFAULT_STEP, SolidTides.DEFAULT_POINTS)
        bodies = CelestialBodyFactory.getSun(), CelestialBodyFactory.getMoon()
        return SolidTides(*earth, pole_tide, *cache, iers, TimeScalesFactory.getUT1(iers, True), *bodies)

    force = {"SolidTides": solid_tides, "Relativity": lambda: Relativity(mu)}[name]()
    start, rows = AbsoluteDate(epoch, TimeScalesFactory.getUTC()), []
    for t, state in zip(times, states, strict=True):
        coordinates = PVCoordinates(Vector3D(*state[:3]), Vector3D(*state[3:]))
        orbit = CartesianOrbit(coordinates, FramesFactory.getGCRF(), start.shiftedBy(t), mu)
        rows.append(list(force.acceleration(SpacecraftState(orbit), force.getParameters()).toArray()))
    return rows


if __name__ == "__main__":
    java.start_orekit()
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))

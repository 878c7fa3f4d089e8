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


def media(elevations, latitude, height, pressure, temperature, humidity):
    """Return the laser delay, the radio delay (Saastamoinen and Niell) and the bending at each elevation."""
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
    found = []
    for elevation in map(math.radians, elevations):
        sight = TrackingCoordinates(0.0, elevation, 0.0)
        zenith, factors = (
            radio.pathDelay(sight, point, [], date),
            troposphere.NiellMappingFunctionModel().mappingFactors(sight, point, date),
        )
        bent = ITURP834AtmosphericRefraction(height).getRefraction(elevation)
        found.append(
            [
                laser.pathDelay(sight, point, [], date).getDelay(),
                zenith.getZh() * factors[0] + zenith.getZw() * factors[1],
                bent,
            ]
        )
    return found


if __name__ == "__main__":
    java.start_orekit()
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))

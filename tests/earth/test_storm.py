"""MSIS under the most extreme indices that a scenario accepts."""

import subprocess
import sys

import pytest

import odxcorr
from odxcorr.earth.atmosphere import tabulate_msis
from odxcorr.earth.space_weather import SpaceWeather
from tests.support import CLOCK, ROOT

PROGRAM = """
import numpy as np
from odxcorr.earth import atmosphere, time
from odxcorr.earth.space_weather import SpaceWeather
for month in (1, 4, 7):
    clock = time.Clock(time.parse_time(f"2025-{month:02}-01"))
    for flux in (70, 150, 350):
        air = atmosphere.tabulate_msis(clock, 0, 0, 0, 300e3, SpaceWeather(flux, flux, 400, "00"))
        assert np.isfinite(air.table).all()
"""


def test_the_table_of_msis_00_is_finite_and_quiet_in_the_greatest_storm():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=ROOT, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")  # Fortran's prints pass Python's capture by


def test_indices_for_which_msis_has_no_density_are_refused():
    with pytest.raises(odxcorr.InputError, match=r"F10\.7 of 50.*mean of 350"):
        tabulate_msis(CLOCK, 0, 0, 0, 500e3, SpaceWeather(50, 350, 0, "2.1"))

"""Space weather with gaps, and gravity fields in each tide system."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.earth import time
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.formats.icgem import bundled_field, read_icgem
from odxcorr.formats.space_weather import read_space_weather
from tests.formats.cases import FILES, changed

NOON = time.parse_time("2025-06-11T12:00:00")


def weather(path):
    return SpaceWeather(days=read_space_weather(path, NOON // time.DAY, 405).days)


def test_a_gap_far_from_the_arc_changes_nothing():
    indices = weather(FILES / "sw_ap_minus1.csv")
    assert indices.at(np.array([NOON])).ravel().tolist() == [150, 150, 10] and not indices.gaps(NOON, NOON)


@pytest.mark.parametrize("mark", ["-1", "-999.0", "", "NaN", "n/a", "null", "-", "999", "999.9", "***"])
@pytest.mark.parametrize(("column", "expected"), [(0, [120, 150, 15]), (1, [140, 150, 10]), (2, [120, 150, 10])])
def test_a_gap_in_the_arc_is_filled_and_named(tmp_path, mark, column, expected):
    """The flux is the previous day's, and a missing one is that day's mean, as in pymsis."""
    rows = [["10", "120", "140"], ["10", "130", "150"], ["10", "135", "160"]]
    rows[0 if column == 1 else 1][column] = mark
    lines = [f"2025-06-{day},{','.join(row)}" for day, row in enumerate(rows, 10)]
    (path := tmp_path / "sw.csv").write_text("\n".join(["DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81", *lines]))
    assert weather(path).at(np.array([NOON])).ravel().tolist() == expected
    assert len(weather(path).gaps(NOON, NOON)) == 1


def test_an_impossible_index_is_still_refused(tmp_path):
    with pytest.raises(odxcorr.InputError, match="line 4, AP_AVG"):
        weather(changed(tmp_path, "sw_ap_minus1.csv", ",-1,", ",500,"))


def field(folder, system, c20):
    header = f"earth_gravity_constant 3.986004415e14\nradius 6378136.3\ntide_system {system}\nend_of_head"
    (path := folder / "field.gfc.gz").write_bytes(gzip.compress(f"{header}\ngfc 2 0 {c20} 0\n".encode()))
    return read_icgem(path)


@pytest.mark.parametrize(
    ("system", "c20"),
    [  # EGM2008 is published tide-free and zero-tide. The mean tide adds -1.39e-8 (IERS Conventions 2010, 6.2.2).
        ("tide_free", -0.484165143790815e-3),
        ("unknown", -0.484165143790815e-3),
        ("zero_tide", -0.484169317366974e-3),
        ("Zero Tide", -0.484169317366974e-3),
        ("mean_tide", -0.484169317366974e-3 - 1.39e-8),
    ],
)
def test_each_tide_system_gives_the_same_field(tmp_path, system, c20):
    assert_allclose(field(tmp_path, system, c20).coefficients[2, 0], bundled_field().coefficients[2, 0], 0, 5e-11)


def test_an_unheard_of_tide_system_is_refused(tmp_path):
    with pytest.raises(odxcorr.InputError, match="tide_system"):
        field(tmp_path, "spring", -4.8e-4)

import csv
import io
import json
import re

import pytest

import odxcorr
from tests.support import EXAMPLE, short

OPM = """CCSDS_OPM_VERS = 2.0
OBJECT_NAME = A
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = TAI
EPOCH = 2025-162T04:00:37
X = 7000.0 [km]
Y = 0.0
Z = 0.0
X_DOT = 0.0
Y_DOT = -1.0
Z_DOT = 7.5
COV_REF_FRAME = RTN
"""
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
OPM += "".join(f"C{a}_{b} = {(a == b) * 10.0 ** (-2 - 2 * i):.3e}\n" for i, a in enumerate(AXES) for b in AXES[: i + 1])


def flatten(cdm):
    """Return a KVN message as one record in Space-Track's manner."""
    record, prefix = {}, ""
    for key, value, unit in re.findall(r"^(\w+) += (.*?)(?: \[(.*)\])?$", cdm, re.MULTILINE):
        prefix = f"SAT{value[-1]}_" if key == "OBJECT" else prefix
        record |= {prefix + key: value} | ({f"{prefix}{key}_UNIT": unit} if unit else {})
    names = ("DENSITY_FORECAST_UNCERTAINTY", "SENSITIVITY_VECTOR_POSITION", "SENSITIVITY_VECTOR_VELOCITY")
    for k, text in enumerate(re.findall(r"^COMMENT (DCP .*)$", cdm, re.MULTILINE)):
        record[f"SAT{k // 3 + 1}_COMMENT_DCP_{names[k % 3]}"] = text if k < 3 else text.partition("= ")[2]
    return record | {"SAT1_COMMENT_EXCLUSION_VOLUME_RADIUS": "1.5 [m]", "SAT2_HBR": "1.0"}


@pytest.fixture(scope="session")
def samples(result, tmp_path_factory):
    """One small, clean text of each kind that we read."""
    folder = tmp_path_factory.mktemp("samples")
    texts = {
        name: odxcorr.export(result, name, folder / name).files[0].read_text() for name in ("cdm", "cdm-xml", "json")
    }
    texts["oem"] = odxcorr.export(result, "oem", folder / "oem", step="1 h").files[0].read_text()
    fixes = {"noise": "1 m", "cadence": "2 h"}
    odxcorr.simulate(short(sensors__antenna__cadence="15 min", objects__Lead__gnss=fixes), folder)
    texts |= {"tdm": (folder / "tracking.tdm").read_text(), "table": (folder / "tracking.csv").read_text()}
    record, out = flatten(texts["cdm"]), io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([record, record.values()])
    stations = "name,latitude_deg,longitude_deg,height_m\nNorth,78.25,15.4,500\nSouth,-33.2,-70.7,730.5\n"
    texts |= {"records": out.getvalue(), "tracss": json.dumps({"tracssCdms": [record]}, indent=1)}
    return texts | {"opm": OPM, "stations": stations, "scenario": EXAMPLE.read_text()}

"""Exporting what `assess` and `assess_file` give, and the identifiers on their way from a CDM to a CDM."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import odxcorr
from tests.promises.program import COVARIANCE, STATES
from tests.support import ROOT

PLAIN = ROOT / "tests" / "formats" / "files" / "plain.cdm"
RELEASE = ROOT / "tests" / "promises" / "461d12f"
IDENTIFIERS = {
    "OBJECT_DESIGNATOR": ["00005", "99001"],
    "CATALOG_NAME": ["SATCAT", "SATCAT"],
    "INTERNATIONAL_DESIGNATOR": ["1958-002B", "UNKNOWN"],
}


def values(path, key):
    return re.findall(rf"^{key} *= *(.*)$", path.read_text(), re.MULTILINE)


@pytest.fixture
def message(tmp_path):
    text = PLAIN.read_text().replace("99000", "00005").replace("DESIGNATOR = UNKNOWN", "DESIGNATOR = 1958-002B", 1)
    (tmp_path / "in.cdm").write_text(text)
    return tmp_path / "in.cdm"


@pytest.mark.parametrize("format", ["cdm", "cdm-xml", "mat", "json"])
def test_an_assessment_is_read_back_with_its_pc_and_its_tca(format, tmp_path):
    early = STATES - 0.004 * np.hstack([STATES[:, 3:], np.zeros((2, 3))])  # as a rounded TCA leaves them
    assessed = odxcorr.assess(early, COVARIANCE, 10, objects=["A", "B"], tca="2025-06-11T12:00:00Z")
    (file,) = odxcorr.export(assessed, format, tmp_path / "out").files
    again = odxcorr.assess_file(file)
    assert_allclose(again.pc, assessed.pc, rtol=1e-7, atol=0)  # a CDM has sixteen digits
    assert abs(again.tca - assessed.tca).item() <= 2  # ns
    assert format != "cdm" or "nan" not in file.read_text().lower().split()


def test_a_message_without_cross_terms_gains_none(message, tmp_path):
    assessed = odxcorr.assess_file(message)
    done = odxcorr.export(assessed, "cdm", tmp_path / "out.cdm")
    again = odxcorr.assess_file(tmp_path / "out.cdm")
    assert not again.has_cross.item() and "no cross terms" in done.notes[0]
    assert_allclose(again.pc, assessed.pc, rtol=1e-7, atol=0)
    assert_allclose(float(*values(done.files[0], "COLLISION_PROBABILITY")), assessed.pc[0, 0, 1], rtol=1e-12, atol=0)
    assert {key: values(done.files[0], key) for key in IDENTIFIERS} == IDENTIFIERS


@pytest.mark.filterwarnings("ignore::odxcorr.errors.OdxcorrWarning")
def test_identifiers_survive_a_run(message, tmp_path):
    path = odxcorr.scenario_from_cdm(message, tmp_path / "scenario.toml")
    keys = {"start": "2025-03-10T03:00:00Z", "conjunction.spans": ["30 min"], "forces.atmosphere": "exponential"}
    odxcorr.run(odxcorr.load_scenario(path, keys), covariance_only=True).save(tmp_path / "run", report=False)
    for source in (tmp_path / "run", odxcorr.assess_file(tmp_path / "run")):
        (file,) = odxcorr.export(source, "cdm", tmp_path / "out.cdm").files
        assert {key: values(file, key) for key in IDENTIFIERS} == IDENTIFIERS
    first, second, _ = odxcorr.export(tmp_path / "run", "oem", tmp_path / "orbits").files
    assert values(first, "OBJECT_ID") + values(second, "OBJECT_ID") == ["1958-002B", "99001"]


def test_identifiers_survive_json_and_faulty_ones_are_named(message, tmp_path):
    (file,) = odxcorr.export(odxcorr.assess_file(message), "json", tmp_path / "out.json").files
    (again,) = odxcorr.export(odxcorr.assess_file(file), "cdm", tmp_path / "out.cdm").files
    assert {key: values(again, key) for key in IDENTIFIERS} == IDENTIFIERS
    record = json.loads(file.read_text())
    for entries in ([{}], [{"number": "5"}, {}], [{}, {"catalog_number": 5}]):
        file.write_text(json.dumps(record | {"identifiers": entries}))
        with pytest.raises(odxcorr.InputError, match=r"out\.json.*identifiers"):
            odxcorr.assess_file(file)


@pytest.mark.expect("uncoded")
def test_a_folder_or_a_list_is_assessed_in_order(message, tmp_path):
    shutil.copy(RELEASE / "exported" / "pair.cdm", tmp_path / "z.cdm")
    (tmp_path / "README.md").write_text("Notes.")
    both = odxcorr.assess_file(tmp_path)
    assert both.file.values.tolist() == [str(message), str(tmp_path / "z.cdm")]
    assert both.catalog_number_1.values.tolist() == ["00005", ""]  # a name in place of a number is none
    assert_allclose(odxcorr.assess_file([tmp_path / "z.cdm", str(message)]).pc, both.pc[::-1], rtol=0, atol=0)
    assert len(odxcorr.export(both, "cdm", tmp_path / "out").files) == 2
    (table,) = odxcorr.export(both, "csv", tmp_path / "out" / "all.csv").files
    assert [bool(row["pc_with_cross"]) for row in csv.DictReader(table.read_text().splitlines())] == [False, True]
    (file,) = odxcorr.export(both.isel(event=1), "json", tmp_path / "out" / "one.json").files
    assert odxcorr.assess_file(file).object_1 == "Lead"


def test_what_cannot_be_assessed_or_written_is_named(message, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "junk.cdm").write_text("junk")
    for path, cause in (([], "list is empty"), (tmp_path / "empty", "no messages"), (tmp_path, "junk.cdm")):
        with pytest.raises(odxcorr.InputError, match=cause):
            odxcorr.assess_file(path)
    undated = odxcorr.assess(STATES, COVARIANCE, 10)
    for dataset, format, cause in (
        (undated, "cdm", "Give `tca`"),
        (undated, "oem", "need a Result"),
        (undated.sel(cross="with"), "json", "whole dataset"),
        (undated[["pc"]], "json", "expected a conjunction dataset"),
    ):
        with pytest.raises(odxcorr.InputError, match=cause):
            odxcorr.export(dataset, format, tmp_path / "out")
    assert not (tmp_path / "out").exists()

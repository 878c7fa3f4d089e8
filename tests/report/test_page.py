"""The report, in a real browser."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import odxcorr
from tests.report.browsers import INSPECT, chromium, firefox
from tests.support import EXAMPLE, SHORT, cli, shared, short

SCRIPT, FORMULA = "<script>alert(1)</script>", r"$\frac$"
pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def visit(browser, path, figures):
    """Check what every page must hold to, and return its text and that of its figures."""
    assert browser.faults(path) == []
    assert len(browser.page.query_selector_all("figure svg")) == figures and path.stat().st_size < 3e6
    labels = browser.page.eval_on_selector_all("svg text", "all => all.map(t => t.textContent)")
    return browser.page.inner_text("body"), " ".join(labels)


def test_names_are_shown_as_typed_and_the_page_comes_back_from_the_datasets(browser, tmp_path):
    text = EXAMPLE.read_text()
    for old, new in (("Lead", json.dumps(SCRIPT)), ("Wing", json.dumps(FORMULA))):
        text = text.replace(f'"{old}"', new).replace(f".{old}", f".{new}")
    (tmp_path / "s.toml").write_text(text.replace("Svalbard", '"_$x$"'))
    result = odxcorr.run(odxcorr.load_scenario(tmp_path / "s.toml", SHORT))
    result.save(tmp_path)
    words, labels = visit(browser, tmp_path / "report.html", 12)
    assert words.split("\n\n")[1].startswith(f"Pc of {SCRIPT} and {FORMULA} at the 90 min span is")
    assert all(name in labels for name in (SCRIPT, FORMULA, "_$x$")) and "<script" not in result._repr_html_()
    assert f"{result.conjunction.pc.values[0, 1, 0]:.2e}" in repr(result)
    first = (tmp_path / "report.html").read_text()
    result.save(tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()
    assert cli("report", tmp_path).returncode == 0 and (tmp_path / "report.html").read_text() == first
    assert cli("report", tmp_path / "nowhere").returncode == 2


@pytest.mark.campaign
def test_twenty_seven_stations(browser, tmp_path):
    odxcorr.run(shared("reference", "tracking", "lageos_pair_2026", "scenario.toml")).save(tmp_path)
    assert "GLSL" in visit(browser, tmp_path / "report.html", 6)[1]


def test_one_object_and_no_tracking(browser, tmp_path):
    odxcorr.run(short(objects__Wing=None, crosslinks=None, conjunction=None, stations=None)).save(tmp_path)
    assert "Position sigmas" in visit(browser, tmp_path / "report.html", 2)[0]


@pytest.mark.campaign
def test_ten_objects(browser, tmp_path):
    others = {
        f"objects__S{k}": {
            "radius": "1 m",
            "mass": "99 kg",
            "area": "1 m2",
            "prior": {"position": "50 m", "velocity": "5 cm/s"},
            "orbit": {"meets": "Lead", "plane_angle": f"{20 + 9 * k} deg", "miss": f"[{4 * k}, 30, 0] m"},
        }
        for k in range(8)
    }
    odxcorr.run(short(**others)).save(tmp_path)
    assert "riskiest of 45" in visit(browser, tmp_path / "report.html", 25)[0]


def test_messages_down_to_the_smallest_probabilities(browser, tmp_path):
    done = cli("pc", shared("reference", "conjunctions", "real"), "--method", "exact2d", "--report", cwd=tmp_path)
    assert done.returncode == 0 and "< 1e-30" in visit(browser, tmp_path / "report.html", 7)[0]


def test_a_probability_of_1e_168_against_the_threshold(browser, tmp_path):
    odxcorr.run(short(objects__Wing__orbit__miss="[35, 0, 0] m"), covariance_only=True).save(tmp_path)
    assert "orders of magnitude higher" in visit(browser, tmp_path / "report.html", 11)[0]


@pytest.mark.expect("cases_warned")
def test_the_studies(browser, tmp_path):
    vary = {"objects.Wing.orbit.plane_angle": ["2 deg", "10 deg", "60 deg"], "crosslinks.Link.enabled": [True, False]}
    odxcorr.sweep(short(), vary, covariance_only=True, folder=tmp_path / "sweep", workers=1)
    odxcorr.realism(short(), 30, folder=tmp_path / "realism", workers=1)
    odxcorr.budget(short(), folder=tmp_path / "budget")
    for name, figures, words in (
        ("sweep", 3, "times Pc without"),
        ("realism", 2, "Over 30 runs"),
        ("budget", 2, "largest part"),
    ):
        assert words in visit(browser, tmp_path / name / "report.html", figures)[0]


def test_paper_is_white_whatever_the_screen(browser, result, tmp_path):
    browser.page.goto(odxcorr.write_report(result.conjunction, tmp_path).as_uri())
    browser.page.set_viewport_size({"width": 730, "height": 1000})  # A4 within margins of 8 mm
    browser.page.emulate_media(media="print", color_scheme="dark")
    faults = browser.page.evaluate(INSPECT, False)
    browser.page.emulate_media(media="screen")
    assert faults == []


def test_the_inspection_finds_a_cut_pc_and_small_labels(browser, result, tmp_path):
    path = odxcorr.write_report(result.conjunction, tmp_path)
    spoiled = path.read_text().replace("@container", "@nothing").replace("max-width: 31rem", "max-width: 15rem")
    path.write_text(spoiled.replace("</style>", "td { min-width: 14em }</style>", 1))
    faults = " ".join(browser.faults(path))
    assert all(words in faults for words in ("scrolls sideways", "is cut", "is 6.7 px"))


EVERY_KIND = """
init crosslink
run scenario.toml -o run --set filter.smooth=true
sweep scenario.toml -o sweep --vary forces.density_error.sigma=0.1,0.3 --vary seed=1,2 --workers 1
realism scenario.toml -o realism --runs 4 --workers 1
budget scenario.toml -o budget
forecast scenario.toml -o forecast
avoid scenario.toml -o avoid
fit scenario.toml -o fit --free forces.density_error.sigma
hindcast scenario.toml -o hindcast --leads 3h --every 6h
init pearls -o pearls.toml
run pearls.toml -o window
init catalogue -o pair.toml
screen catalogue.tle --start 2025-06-11T12:00 --stop 2025-06-11T18:00 --miss 200km -o screen
"""


@pytest.mark.campaign
def test_every_kind_of_page_in_both_browsers(browser, tmp_path):
    for command in EVERY_KIND.strip().splitlines():
        assert cli(*command.split(), cwd=tmp_path).returncode == 0, command
    pages = sorted(tmp_path.glob("*/report.html"))
    assert len(pages) == 10
    assert not {path.parent.name: faults for path in pages if (faults := browser.faults(path))}
    with firefox(tmp_path) as other:
        assert not {path.parent.name: faults for path in pages if (faults := other.faults(path))}


@pytest.mark.campaign
def test_a_page_in_firefox(result, tmp_path):
    with firefox(tmp_path) as browser:
        assert browser.faults(odxcorr.write_report(result.conjunction, tmp_path)) == []


def test_the_ellipses_are_the_datasets_sigmas_on_the_users_axes(result):
    ax = Figure().subplots()
    assert odxcorr.plot.encounter_plane(result.conjunction, ax) is ax
    at = result.conjunction.isel(event=0, span=1, cross=0)
    half = np.ptp(ax.lines[0].get_xydata(), axis=0) / 2
    assert np.allclose(half, [at.sigma_minor * at.aspect_ratio, at.sigma_minor], rtol=1e-6)

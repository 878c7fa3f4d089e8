"""The report, in a real browser."""

import json
import os
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import odxcorr
from tests.support import EXAMPLE, SHORT, cli, shared, short

SCRIPT, FORMULA = "<script>alert(1)</script>", r"$\frac$"
pytestmark = pytest.mark.expect("tracker_idle", "other_approach")  # of the short example


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        pytest.skip("Chromium is not on the PATH")
    with sync_api.sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=program, args=quiet)


def visit(browser, path, figures):
    """Check what every page must hold to, and return its text and that of its figures."""
    page, trouble = browser.new_page(viewport={"width": 380, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    page.goto(path.as_uri())
    drawn = page.eval_on_selector_all(
        "figure svg",
        "all => all.map(s => s.getBoundingClientRect().height > 80 && s.querySelectorAll('path').length > 3)",
    )
    assert not trouble and drawn == [True] * figures and path.stat().st_size < 3e6
    assert page.evaluate("document.documentElement.scrollWidth") <= 380 and not page.query_selector("script")
    return page.inner_text("body"), " ".join(
        page.eval_on_selector_all("svg text", "all => all.map(t => t.textContent)")
    )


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


def test_the_ellipses_are_the_datasets_sigmas_on_the_users_axes(result):
    ax = Figure().subplots()
    assert odxcorr.plot.encounter_plane(result.conjunction, ax) is ax
    at = result.conjunction.isel(event=0, span=1, cross=0)
    half = np.ptp(ax.lines[0].get_xydata(), axis=0) / 2
    assert np.allclose(half, [at.sigma_minor * at.aspect_ratio, at.sigma_minor], rtol=1e-6)

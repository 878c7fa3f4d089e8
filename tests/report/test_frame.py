"""What all pages share: their title and date, their warnings, and the way they write times and Pc."""

import datetime
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import odxcorr
from odxcorr import codes
from odxcorr.report import page, sections
from odxcorr.report.dates import DateFormatter, DateLocator
from odxcorr.report.measure import width, wrap
from odxcorr.report.parts import Section
from odxcorr.report.prediction import _coastlines
from odxcorr.text.numbers import format_probability, format_utc
from odxcorr.text.remarks import remarks
from odxcorr.text.table import TextTable

DATES = st.datetimes(datetime.datetime(1960, 1, 1), datetime.datetime(2100, 1, 1))


@given(DATES)
def test_a_time_is_within_half_a_second_of_its_text(time):
    for given_as in (np.datetime64(time, "ns"), time.isoformat() + "Z"):
        assert abs(datetime.datetime.fromisoformat(format_utc(given_as)) - time).total_seconds() <= 0.5


def test_the_edges_of_times_and_of_pc():
    assert format_utc("2016-12-31T23:59:60.2Z") == "2017-01-01 00:00:00"
    assert format_utc("2025-06-11T11:59:31", "m") == "2025-06-11 12:00"
    assert [format_probability(pc) for pc in (6.65e-193, 1e-30, 0.0, np.nan)] == ["< 1e-30", "1.00e-30", "0", "-"]


def test_an_axis_names_the_day_at_midnight():
    start = np.datetime64("2024-02-28T05", "h")
    assert [*map(DateFormatter(start), DateLocator(start).tick_values(0, 45))] == ["12:00", "29 Feb", "12:00", "1 Mar"]


@given(st.text("aW. _@", max_size=80), st.integers(20, 200))
def test_wrapped_text_fits_and_loses_no_letter(text, limit):
    wrapped = wrap(text, limit)
    assert width(wrapped) <= limit and "".join(wrapped.split()) == "".join(text.split())


def test_the_coast_passes_known_capes_and_not_the_open_sea():
    def distance(*place):
        return np.nanmin(np.hypot(*(_coastlines().T - place).T))

    assert distance(20.0, -34.8) < 1 and distance(142.5, -10.7) < 1  # Cape Agulhas and Cape York
    assert distance(-123.4, -48.9) > 20  # Point Nemo


def test_marks_show_without_colour_and_only_while_their_rows_do():
    table = TextTable("T", ["a", "b"], [["x", "1"]] * 50, [np.int64(45), (46, 1)], "High.")
    assert str(table).count("*") == 3 and "*" not in str(table.truncated())


def test_a_warning_gives_its_effect_once_and_its_remedy_apart():
    found = [codes.OTHER_APPROACH(f"It is riskier. Assess `this`. ({name})") for name in "AB"]
    found.append(codes.SPAN_CHOSEN("It has 2 spans."))
    first, second, note = remarks([diagnostic.message for diagnostic in found], found)
    assert (first.finding, first.remedy) == ("It is riskier. (A)", "Assess `this`.")
    assert "higher than the Pc shown" in first.effect and not second.effect
    assert note == ("It has 2 spans.", "", "", True)


@pytest.mark.expect("tracker_idle", "other_approach")
def test_a_page_keeps_the_day_of_its_result(result, tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "sections", lambda _: [Section("Collision risk")])  # drawing is slow
    result.save(tmp_path)
    listing = tmp_path / "run.sha256"
    day = re.search(r"made (\S+)", listing.read_text())[1]
    assert abs(np.datetime64(day) - np.datetime64("now")) < np.timedelta64(25, "h")
    listing.write_text(listing.read_text().replace(day, "2001-02-03"))
    for source in (tmp_path, odxcorr.open_result(tmp_path)):
        text = re.sub("</?span.*?>", "", odxcorr.write_report(source, tmp_path).read_text())
        assert "Made on 2001-02-03." in text and "<title>Collision risk: Lead and Wing" in text
    assert "Made on" not in page.render({"conjunction": result.conjunction})

"""What `odxcorr run` prints."""

import textwrap

import xarray as xr

from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.records import records
from odxcorr.errors import printable
from odxcorr.text.conjunction import conjunction_table
from odxcorr.text.estimate import burn_tables, describe_counts, orbits_table, undetermined
from odxcorr.text.fleet import fleet_headline, risk_note, risk_tables, sigma_tables
from odxcorr.text.phrases import format_count
from odxcorr.text.records import describe_spans
from odxcorr.text.window import window_headline, window_tables

_MAX_APPROACHES = 8  # rows of a window's table of approaches
_FLEET_ROWS = 10


def describe_run(
    estimate: xr.Dataset, residuals: xr.Dataset, conjunction: xr.Dataset, window: xr.Dataset | None
) -> str:
    """Describe the burns, then the risk or else the orbits, and then the measurements."""
    if is_fleet(estimate):
        return _describe_fleet(estimate, residuals, conjunction, window)
    risk = _describe_events(conjunction) if window is None else _describe_window(conjunction, window)
    parts = [str(table) for table in burn_tables(estimate)]
    parts += risk or [str(orbits_table(estimate))]
    parts.append(describe_counts(estimate, residuals))
    parts += map(printable, undetermined(estimate))
    return "\n".join(parts)


def _describe_fleet(
    estimate: xr.Dataset, residuals: xr.Dataset, conjunction: xr.Dataset, window: xr.Dataset | None
) -> str:
    """Give the answer first, since the tables after it can only be samples."""
    answers = [*([] if window is None else [window_headline(window)]), fleet_headline(estimate, conjunction)]
    tables = [*([] if window is None else window_tables(window)[:1]), *risk_tables(conjunction, _FLEET_ROWS)]
    if not conjunction.sizes["event"]:
        tables += sigma_tables(estimate, _FLEET_ROWS)
    notes = [risk_note(conjunction, _FLEET_ROWS), describe_counts(estimate, residuals), *undetermined(estimate)]
    if any(cell.endswith("?") for table in tables for row in table.rows for cell in row[1:]):
        notes.insert(0, "? See the warnings.")
    parts = [f"{textwrap.fill(printable(answer), 100)}\n" for answer in answers]
    parts += map(str, [*tables, *burn_tables(estimate, _FLEET_ROWS)])
    return "\n".join([*parts, *map(printable, filter(None, notes))])


def _describe_events(conjunction: xr.Dataset) -> list[str]:
    cases, spans = records(conjunction), conjunction.sizes["span"]
    return [describe_spans(cases[first : first + spans]) for first in range(0, len(cases), spans)]


def _describe_window(conjunction: xr.Dataset, window: xr.Dataset) -> list[str]:
    tables = []
    approaches = conjunction_table(conjunction)
    if approaches.rows:
        title = f"{format_count(conjunction.sizes['event'], 'approach', 'approaches')}, the riskiest first"
        if (total := conjunction.miss.size) > _MAX_APPROACHES:
            title += f" (the first {_MAX_APPROACHES} of {total} rows)"
        tables.append(approaches._replace(title=title, rows=approaches.rows[:_MAX_APPROACHES]))
    tables += reversed(window_tables(window))
    return [*map(str, tables), textwrap.fill(printable(window_headline(window)), 100)]

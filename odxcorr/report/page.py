"""One self-contained page from a folder's datasets."""

from collections.abc import Callable, Mapping, Sequence

import xarray as xr

from odxcorr.datasets.diagnostics import of_encounters
from odxcorr.diagnostics import Diagnostic, messages
from odxcorr.report.html import template
from odxcorr.report.parts import Drawing, Picture, Section
from odxcorr.report.screening import screening_section
from odxcorr.text.terms import TERMS


def _sections(datasets: Mapping[str, xr.Dataset]) -> list[Section]:
    if set(datasets) == {"screening"}:  # its page needs no matplotlib, which takes as long to load as the search
        return [screening_section(datasets["screening"])]
    from odxcorr.report.sections import sections

    return list(sections(datasets))


def _new_terms(parts: Sequence[Section]) -> list[dict[str, str]]:
    """Return for each section the definitions that no earlier one has given."""
    unused = dict(TERMS)
    return [{term: unused.pop(term) for term in part.terms if term in unused} for part in parts]


def _draw(picture: Picture | Drawing) -> str:
    if isinstance(picture, Drawing):
        return picture.svg
    from odxcorr.report.figures import draw

    return draw(picture)


def draw_each(pictures: Sequence[Picture | Drawing]) -> list[str]:
    """Return each picture's SVG."""
    return [_draw(picture) for picture in pictures]


def render(
    datasets: Mapping[str, xr.Dataset],
    notes: Sequence[Diagnostic] = (),
    draw: Callable[[Sequence[Picture | Drawing]], list[str]] = draw_each,
) -> str:
    """Return the page, or nothing if these datasets make none. `notes` stand before the datasets' own warnings."""
    if not (parts := _sections(datasets)):
        return ""
    first = next(iter(datasets.values()))
    lines = messages(notes)
    for dataset in datasets.values():
        lines += str(dataset.attrs.get("warnings", "")).splitlines()
    if "conjunction" in datasets and "scenario" not in first.attrs:
        lines += messages(of_encounters(datasets["conjunction"]))
    facts = {
        "warnings": list(dict.fromkeys(lines)),
        "scenario": first.attrs.get("scenario"),
        "version": first.attrs["odxcorr_version"],
    }
    facts["doubts"] = any(
        cell.endswith("?") for part in parts for table in part.tables for row in table.rows for cell in row
    )
    facts["terms"] = _new_terms(parts)
    pictures = [picture for part in parts for picture in part.pictures]
    svgs = dict(zip(map(id, pictures), draw(pictures), strict=True))
    return template("page.html").render(sections=parts, draw=lambda picture: svgs[id(picture)], **facts)

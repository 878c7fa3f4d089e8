"""One self-contained page from a folder's datasets."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from html import escape, unescape

import xarray as xr

from odxcorr.datasets.diagnostics import of_dataset, of_encounters
from odxcorr.diagnostics import Diagnostic, messages
from odxcorr.report.heading import dateline, objects_named
from odxcorr.report.html import template
from odxcorr.report.parts import Drawing, Picture, Section
from odxcorr.report.screening import screening_section
from odxcorr.report.table_layout import table_layout
from odxcorr.text.remarks import Remark, remarks
from odxcorr.text.terms import TERMS

_NAME = re.compile(r'<svg role="img" aria-label="([^"]*)"')
_ID = re.compile(r'(?: id="|url\(#|href="#)(?=[^<>]*>)')  # in a tag, and so not in a user's text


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


def _as_figure(svg: str, caption: str, number: int) -> tuple[str, str]:
    """Return the SVG with an accessible name and with ids that no other figure has, and its caption."""
    title = unescape(match[1]) if (match := _NAME.match(svg)) else ""
    name = escape(". ".join(filter(None, [title, caption])))
    rest = svg[match.end() :] if match else svg.removeprefix("<svg")
    return f'<svg role="img" aria-label="{name}"' + _ID.sub(rf"\g<0>f{number}-", rest), caption or f"{title}."


def _remarks(datasets: Mapping[str, xr.Dataset], notes: Sequence[Diagnostic]) -> list[Remark]:
    lines, coded = messages(notes), list(notes)
    for dataset in datasets.values():
        lines += str(dataset.attrs.get("warnings", "")).splitlines()
        coded += of_dataset(dataset)
    if "conjunction" in datasets and "scenario" not in next(iter(datasets.values())).attrs:
        coded += (of_events := of_encounters(datasets["conjunction"]))
        lines += messages(of_events)
    return remarks(lines, coded)


def render(
    datasets: Mapping[str, xr.Dataset],
    notes: Sequence[Diagnostic] = (),
    draw: Callable[[Sequence[Picture | Drawing]], list[str]] = draw_each,
) -> str:
    """Return the page, or nothing if these datasets make none. `notes` stand before the datasets' own warnings."""
    if not (parts := _sections(datasets)):
        return ""
    first, said = next(iter(datasets.values())), _remarks(datasets, notes)
    tables = [table for part in parts for table in part.tables]
    svgs, numbers = draw([picture for part in parts for picture in part.pictures]), itertools.count()
    return template("page.html").render(
        sections=parts,
        objects=objects_named(datasets),
        dateline=dateline(datasets),
        terms=_new_terms(parts),
        warnings=[remark for remark in said if not remark.is_note],
        notes=[remark for remark in said if remark.is_note],
        doubts=any(cell.endswith("?") for table in tables for row in table.rows for cell in row),
        widths=sorted({table_layout(table).ems for table in tables} - {0}),
        figures=[
            [_as_figure(svgs[k], picture.caption, k) for picture, k in zip(part.pictures, numbers, strict=False)]
            for part in parts
        ],
        scenario=first.attrs.get("scenario"),
        version=first.attrs["odxcorr_version"],
    )

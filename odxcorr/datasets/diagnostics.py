"""Diagnostics in datasets: as JSON under `diagnostics`, and as lines of text under `warnings` beside it."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr.datasets import layout, uncoded
from odxcorr.diagnostics import NOTE, Diagnostic, distinct, from_records, messages, to_json
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError

_MOST_OF_A_KIND = 12


def attributes(diagnostics: Iterable[Diagnostic]) -> dict[str, str]:
    """Return the two attributes that hold a dataset's diagnostics."""
    kept = distinct(diagnostics)
    return {"warnings": "\n".join(messages(kept)), "diagnostics": to_json(kept)}


def abridged(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Return the first few diagnostics of each code and severity, and one more that counts the rest of them."""
    kinds: dict[tuple[str, str], list[Diagnostic]] = {}
    for diagnostic in distinct(diagnostics):
        kinds.setdefault((diagnostic.code, diagnostic.severity), []).append(diagnostic)
    kept = []
    for (code, severity), alike in kinds.items():
        kept += alike[:_MOST_OF_A_KIND]
        if further := len(alike[_MOST_OF_A_KIND:]):
            message = f"... and {further} more of this kind. Check each object's and event's `warnings` for {code}."
            kept.append(replace(codes.FURTHER_WARNINGS(message), severity=severity))
    return kept


def cells(cases: Sequence[Sequence[Diagnostic]]) -> tuple[Any, Any]:
    """Return the text and the JSON of each case's diagnostics, as arrays for two variables."""
    return layout.text(["\n".join(messages(case)) for case in cases]), layout.text([to_json(case) for case in cases])


def parse(coded: object, text: object) -> list[Diagnostic]:
    """Return diagnostics from their JSON, or from their text where a file has no JSON."""
    if not coded:
        return uncoded.from_text(str(text).splitlines())
    try:
        return from_records(json.loads(str(coded)))
    except ValueError as error:
        raise InputError(f"the dataset's diagnostics are damaged: {error}.") from None


def of_dataset(dataset: xr.Dataset) -> list[Diagnostic]:
    """Return the diagnostics in a dataset's attributes."""
    return parse(dataset.attrs.get("diagnostics"), dataset.attrs.get("warnings", ""))


def of_cases(dataset: xr.Dataset, prefix: str = "") -> list[list[Diagnostic]]:
    """Return the diagnostics of each element of the variable `{prefix}warnings`, in C order."""
    texts = dataset[f"{prefix}warnings"].values.ravel()
    name = f"{prefix}diagnostics"
    coded = dataset[name].values.ravel() if name in dataset else [""] * texts.size
    return [parse(*pair) for pair in zip(coded, texts, strict=True)]


def of_encounters(conjunction: xr.Dataset) -> list[Diagnostic]:
    """Return the encounters' diagnostics. Each message names its objects and spans, unless it concerns all."""
    event_count, span_count = conjunction.warnings.shape
    spans: dict[tuple[int, Diagnostic], list[float]] = {}
    for (e, s), case in zip(np.ndindex(event_count, span_count), of_cases(conjunction), strict=True):
        for diagnostic in case:
            spans.setdefault((e, replace(diagnostic, span_s=None)), []).append(float(conjunction.span.values[s]))
    diagnostics = []
    for (e, diagnostic), affected in spans.items():
        every_span = len(affected) == span_count
        places = []
        if event_count > 1:
            places.append(f"{conjunction.object_1.values[e]} and {conjunction.object_2.values[e]}")
            places += [os.path.basename(conjunction.file.values[e])] if "file" in conjunction else []
        if not every_span:
            places.append(f"span {', '.join(map(format_duration, affected))}")
        if places:
            diagnostic = replace(diagnostic, message=f"{diagnostic.message} ({'; '.join(places)})")
        if every_span:
            diagnostics.append(diagnostic)
        else:
            diagnostics += [replace(diagnostic, span_s=span) for span in affected]
    return diagnostics


def doubt_mark(diagnostics: Iterable[Diagnostic]) -> str:
    """Return "?" if these diagnostics cast doubt on a Pc. That another approach is riskier does not."""
    doubtful = any(d.severity != NOTE and d.code != codes.OTHER_APPROACH.name for d in diagnostics)
    return "?" if doubtful else ""

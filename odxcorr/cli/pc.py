"""The work of `odxcorr pc`: going through files and folders, whatever some of them hold."""

import json
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from odxcorr.assessment.history import with_history
from odxcorr.assessment.message_files import message_files
from odxcorr.assessment.messages import Outcome, assess_files, in_batches, joined, outcome_of
from odxcorr.assessment.request import PcRequest
from odxcorr.cli.console import print_status, progress, show_diagnostic
from odxcorr.cli.shared_work import shared
from odxcorr.datasets.records import Record, records
from odxcorr.errors import InputError
from odxcorr.text.updates import describe_events

if TYPE_CHECKING:
    from odxcorr.pipeline.ephemeris_pc import GivenFiles


def assess_paths(
    paths: Sequence[Path],
    request: PcRequest,
    hbr: float | None,
    window: float | None,
    as_json: bool,
    page: Path | None,
    given: "GivenFiles | None" = None,
) -> bool:
    """Print what the files give, with any `given` ephemerides in them. Return whether each gave a result."""
    files: list[Path] = []
    outcomes: list[Outcome] = []
    for path in paths:
        try:
            files += message_files(path)
        except InputError as error:
            outcomes.append(outcome_of(path, error))
    if given:
        outcomes += _with_ephemerides(files if paths else [None], given, request, hbr, window)
    else:
        outcomes += _of_messages(files, request, hbr, window)
    return show_outcomes(outcomes, request, as_json, page)


def _of_messages(files: Sequence[Path], request: PcRequest, hbr: float | None, window: float | None) -> list[Outcome]:
    """Assess the files on all cores. Of several batches, one file goes ahead, so that kernels are loaded only once."""
    assess = partial(assess_files, request=request, hbr=hbr, window=window)
    ahead = 1 if len(in_batches(files)) > 1 else 0
    outcomes, batches = assess(files[:ahead]), in_batches(files[ahead:])
    with shared(assess, batches) as results, progress() as show_progress:
        for number in range(len(batches)):
            show_progress("Assessing", number / len(batches))
            outcomes += next(results)
    return outcomes


def _with_ephemerides(
    files: Sequence[Path | None], given: "GivenFiles", request: PcRequest, hbr: float | None, window: float | None
) -> list[Outcome]:
    """Assess each file's messages with the `given` ephemerides in them. For None, search the ephemerides."""
    outcomes = []
    with progress() as show_progress:
        for number, file in enumerate(files):
            show_progress("Assessing" if file else "Searching", number / len(files))
            results = given.assess_each(file, request, hbr, window)
            outcomes += [outcome_of(file or given.first_path, result) for result in results]
    return outcomes


def show_outcomes(outcomes: Sequence[Outcome], request: PcRequest, as_json: bool, page: Path | None) -> bool:
    """Print each file's conjunctions and errors, and draw any page. Return whether there was no error."""
    datasets = with_history([outcome for _, outcome in outcomes if isinstance(outcome, xr.Dataset)])
    remaining = iter(datasets)
    results: list[Record] = []  # of encounters, and of errors
    for files, outcome in outcomes:
        if isinstance(outcome, InputError):
            results.append({"file": str(files[0]), "error": str(outcome)})
        else:
            by_record = [file for file in files for _ in range(outcome.sizes["span"])]
            found = records(next(remaining))
            results += [{"file": str(file)} | record for file, record in zip(by_record, found, strict=True)]
    if datasets and request.density_correlation != 1 and not any(r.get("cross_assumption") for r in results):
        print_status("note", "--density-correlation changes nothing: no cross terms come from density sensitivities.")
    if datasets and page:
        from odxcorr.io.report_page import write_report

        errors = "\n".join(record["error"] for record in results if "error" in record)
        sources = [files for files, outcome in outcomes if isinstance(outcome, xr.Dataset)]
        named = [
            part.assign(file=("event", list(map(str, files)))) for part, files in zip(datasets, sources, strict=True)
        ]
        print_status("wrote", write_report(joined(named).assign_attrs(warnings=errors), page))
    _print_results(results, as_json)
    return not any("error" in record for record in results)


def _print_results(results: Sequence[Record], as_json: bool) -> None:
    for record in results:
        for diagnostic in record.get("diagnostics", ()):
            show_diagnostic(diagnostic["severity"], f"{record['file']}: {diagnostic['message']}")
        if "error" in record:
            print_status("error", record["error"])
    encounters = [record for record in results if "error" not in record]
    if as_json:
        print(json.dumps(results, indent=2))
    elif encounters:
        print(describe_events(encounters))

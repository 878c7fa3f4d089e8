"""The work of `odxcorr pc`: going through files and folders, whatever some of them hold."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from odxcorr.assessment.history import with_history
from odxcorr.assessment.message_files import message_files
from odxcorr.assessment.messages import assess_each, joined
from odxcorr.assessment.request import PcRequest
from odxcorr.cli.console import print_status, progress, show_diagnostic
from odxcorr.datasets.records import Record, records
from odxcorr.errors import InputError
from odxcorr.io.report_page import write_report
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
    outcomes: list[tuple[Path, xr.Dataset | InputError]] = []
    for path in paths:
        try:
            files += message_files(path)
        except InputError as error:
            outcomes.append((path, error))
    assess = given.assess_each if given else assess_each
    with progress() as show_progress:
        for number, file in enumerate(files):
            show_progress("Assessing", number / len(files))
            outcomes += [(file, outcome) for outcome in assess(file, request, hbr, window)]
        if given and not paths:
            show_progress("Searching", 0.0)
            outcomes += [(given.first_path, outcome) for outcome in given.assess_each(None, request, hbr, window)]
    return show_outcomes(outcomes, request, as_json, page)


def show_outcomes(
    outcomes: Sequence[tuple[Path, xr.Dataset | InputError]], request: PcRequest, as_json: bool, page: Path | None
) -> bool:
    """Print each file's conjunctions and errors, and draw any page. Return whether there was no error."""
    datasets = with_history([outcome for _, outcome in outcomes if isinstance(outcome, xr.Dataset)])
    remaining = iter(datasets)
    results: list[Record] = []  # of encounters, and of errors
    for file, outcome in outcomes:
        if isinstance(outcome, InputError):
            results.append({"file": str(file), "error": str(outcome)})
        else:
            results += [{"file": str(file)} | record for record in records(next(remaining))]
    if datasets and request.density_correlation != 1 and not any(r.get("cross_assumption") for r in results):
        print_status("note", "--density-correlation changes nothing: no cross terms come from density sensitivities.")
    if datasets and page:
        errors = "\n".join(record["error"] for record in results if "error" in record)
        print_status("wrote", write_report(joined(datasets).assign_attrs(warnings=errors), page))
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

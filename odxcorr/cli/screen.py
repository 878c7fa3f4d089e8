"""The command `screen`. It imports its work only when it runs."""

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import odxcorr
from odxcorr._support.files import check_folder
from odxcorr.cli.console import exit_if_warned, print_study, progress
from odxcorr.cli.options import Against, AsJson, Folder, NoReport, Strict, TleSigma
from odxcorr.errors import printable

_ROWS = 10  # of each table in a terminal


def screen(
    primaries: Annotated[
        list[Path],
        typer.Argument(
            metavar="PRIMARIES...",
            help="Your objects: a run's folder, ephemerides or a folder of them, or a file of TLEs or OMMs.",
        ),
    ],
    start: Annotated[str, typer.Option(metavar="TIME", help="The UTC time at which the search begins.")],
    stop: Annotated[str, typer.Option(metavar="TIME", help="The UTC time at which the search ends.")],
    output: Folder,
    against: Against = None,
    miss: Annotated[str, typer.Option(metavar="DISTANCE", help="List the approaches within this distance.")] = "5 km",
    select: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN", help='Use only the primaries whose name or number matches, such as "FLOCK*". Repeatable.'
        ),
    ] = None,
    hbr: Annotated[
        str | None,
        typer.Option(
            metavar="METRES",
            help="The combined hard-body radius. By default a run's objects have their own radii, and any other has "
            "5 m.",
        ),
    ] = None,
    tle_sigma: TleSigma = None,
    cdm: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write a conjunction data message for each approach to this folder."),
    ] = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Find the close approaches of your objects with a catalogue and with each other.

    Each approach gets a Pc if both objects have a covariance, and a maximum Pc even if they do not.

    Example: odxcorr screen all.tle --select "FLOCK*" --against all.tle --start 2023-10-10 --stop 2023-10-11 -o found
    """
    from odxcorr.datasets.screening import screening_summary
    from odxcorr.text.screening import event_tables, screening_headline, screening_note

    if cdm:
        check_folder(cdm)
    with progress() as show_progress:
        dataset = odxcorr.screen(
            primaries,
            against or None,
            start=start,
            stop=stop,
            miss=miss,
            select=select or None,
            hbr=hbr,
            tle_sigma=tle_sigma,
            folder=output,
            report=not no_report,
            progress=show_progress,
        )
    files, remarks = list[str](), ["There is no event, so no CDM is written."] if cdm else []
    if cdm and dataset.sizes["event"]:
        exported = odxcorr.export(dataset.assign_attrs(diagnostics="[]"), "cdm", f"{cdm}/")  # the warnings are shown
        files, remarks = list(map(str, exported.files)), [f"Each event has a CDM in {cdm}.", *exported.notes]
    if as_json:
        print(json.dumps(screening_summary(dataset) | {"cdms": files}, indent=2))
    else:
        print_study(
            event_tables(dataset, _ROWS), f"{screening_headline(dataset)} {screening_note(dataset, _ROWS)}", output
        )
        if remarks:
            print(textwrap.fill(printable(" ".join(remarks)), 100))
    exit_if_warned(strict)

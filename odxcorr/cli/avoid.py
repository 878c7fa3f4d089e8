"""The command `avoid`. It imports its work only when it runs."""

import json
from pathlib import Path
from typing import Annotated

import typer

import odxcorr
from odxcorr.cli.console import exit_if_warned, print_study, progress
from odxcorr.cli.options import (
    Against,
    AsJson,
    CovarianceOnly,
    Event,
    Folder,
    NoReport,
    Settings,
    Strict,
    TleSigma,
    overrides_of,
)
from odxcorr.errors import printable


def avoid(
    source: Annotated[
        Path,
        typer.Argument(metavar="SCENARIO_OR_MESSAGE", help="A scenario in TOML, or a conjunction data message (CDM)."),
    ],
    output: Folder,
    name: Annotated[
        str | None,
        typer.Option("--object", metavar="NAME", help="The object that burns. The default is the first of the pair."),
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="PC", help="The Pc to get below. The default is the scenario's, or 1e-4.")
    ] = None,
    span: Annotated[
        str | None, typer.Option(help="How long before TCA the tracking ends. The default is the shortest span.")
    ] = None,
    event: Event = None,
    before_tca: Annotated[
        str | None,
        typer.Option(
            metavar="T1,T2,...", help="The burn times to try, as durations before TCA. By default up to 25 are chosen."
        ),
    ] = None,
    delta_v: Annotated[
        str | None,
        typer.Option(
            metavar="V1,V2,...",
            help="The burn sizes to try, each along and against the motion. No larger burn is sought.",
        ),
    ] = None,
    magnitude_error: Annotated[
        str, typer.Option(metavar="SIGMA", help="The relative sigma of the burn's size, such as 3%.")
    ] = "0",
    pointing_error: Annotated[
        str, typer.Option(metavar="ANGLE", help='The sigma of the burn\'s direction, such as "1 deg".')
    ] = "0 deg",
    hbr: Annotated[
        float | None, typer.Option(metavar="METRES", help="The combined hard-body radius, in place of the file's.")
    ] = None,
    against: Against = None,
    miss: Annotated[
        str | None,
        typer.Option(
            metavar="DISTANCE",
            help="With --against, list the approaches within this distance that the burn creates or worsens. The "
            "default is 5 km.",
        ),
    ] = None,
    tle_sigma: TleSigma = None,
    covariance_only: CovarianceOnly = False,
    settings: Settings = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Find the smallest in-track burn that brings Pc below the threshold.

    Burns are sized with and without cross terms, at each of several times before closest approach (TCA). The folder
    gets the cheapest burn as scenario keys and as an ephemeris.

    Example: odxcorr avoid event.cdm --magnitude-error 0.03 --pointing-error "1 deg" -o burn
    """
    from odxcorr.datasets.avoidance import BURN_FILE, OEM_FILE, avoidance_summary
    from odxcorr.text.avoidance import avoidance_headline, avoidance_tables

    with progress() as show_progress:
        dataset = odxcorr.avoid(
            source,
            name,
            threshold=threshold,
            span=span,
            event=event,
            before_tca=before_tca,
            delta_v=delta_v,
            magnitude_error=magnitude_error,
            pointing_error=pointing_error,
            hbr=hbr,
            against=against or None,
            miss=miss,
            tle_sigma=tle_sigma,
            overrides=overrides_of(settings) or None,
            covariance_only=covariance_only,
            folder=output,
            report=not no_report,
            progress=show_progress,
        )
    declared = dataset.attrs["burn"]
    if as_json:
        ephemeris = str(output / OEM_FILE) if declared else None
        print(json.dumps(avoidance_summary(dataset) | {"ephemeris": ephemeris}, indent=2))
    else:
        print_study(avoidance_tables(dataset), avoidance_headline(dataset), output)
        if declared:
            print(f"The burn's ephemeris is {OEM_FILE}. These lines, in {BURN_FILE}, declare it in a scenario:\n")
            print(*map(printable, declared.splitlines()), sep="\n")
    exit_if_warned(strict)

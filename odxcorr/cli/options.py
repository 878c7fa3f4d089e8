"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import odxcorr
from odxcorr.errors import InputError, excerpt

if TYPE_CHECKING:
    from odxcorr.scenario.loading import Scenario

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario, a TOML file.")]
Event = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The event's index, counted from 0. The default is the riskiest, by the greater of its two Pc.",
    ),
]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a dotted scenario key, as in seed=3. KEY= removes it. Repeatable."
    ),
]
CovarianceOnly = Annotated[
    bool,
    typer.Option(
        "--covariance-only",
        help="Run a covariance analysis along the nominal orbits, with no random errors or measured values.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as JSON instead of text.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit with code 3 after any warning. Results are still written.")
]
Against = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="CATALOGUE",
        help="The catalogue to screen against: a file or folder of TLEs, OMMs or ephemerides. Repeatable.",
    ),
]
TleSigma = Annotated[
    str | None,
    typer.Option(
        metavar="R,T,N",
        help='The radial, transverse and normal sigmas to assume for element sets, such as "200 m,2 km,300 m".',
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="The number of local processes. The default is one for each core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="The address of a Dask scheduler to use in place of local processes."),
]


def split_assignment(option: str, text: str, form: str = "KEY=VALUE") -> tuple[str, str]:
    """Split the KEY=VALUE that follows an `option`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {excerpt(text)}: expected {form}.")
    return key.strip(), value


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    """Return the overrides of `--set`. An empty value removes its key."""
    from odxcorr.scenario.overrides import parse_override

    pairs = (split_assignment("--set", text) for text in settings or [])
    return {key: parse_override(value) for key, value in pairs}


def load(path: Path, settings: list[str] | None) -> "Scenario":
    """Load a scenario with the overrides of `--set`."""
    return odxcorr.load_scenario(path, overrides_of(settings))

"""The commands. Each imports its work only when it runs."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import odxcorr
from odxcorr.cli.console import progress
from odxcorr.errors import InputError, excerpt
from odxcorr.files import check_folder

if TYPE_CHECKING:
    from odxcorr.scenario.loading import Scenario

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario in TOML.")]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted scenario key. Repeatable.")
]
CovarianceOnly = Annotated[
    bool, typer.Option("--covariance-only", help="Follow the nominal orbits, with no random truth or noise.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"odxcorr {odxcorr.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Satellite collision probability with correlated orbit errors.

    Example: odxcorr init && odxcorr run scenario.toml -o results
    """


def _assignment(option: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {excerpt(text)}: expected KEY=VALUE.")
    return key.strip(), value


def _load(path: Path, settings: list[str] | None) -> "Scenario":
    from odxcorr.scenario.source import parse_value

    pairs = (_assignment("--set", text) for text in settings or [])
    return odxcorr.load_scenario(path, {key: parse_value(value) if value else None for key, value in pairs})


@app.command()
def init(
    example: Annotated[str, typer.Argument(help="Which example.")] = "crosslink",
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from. Nothing is overwritten.

    Example: odxcorr init crosslink -o pair.toml
    """
    print(f"Wrote {odxcorr.write_example(example, output)}. Next: odxcorr run {output} -o results")


@app.command()
def run(
    scenario: ScenarioFile,
    output: Folder,
    covariance_only: CovarianceOnly = False,
    engine: Annotated[str, typer.Option(help="compiled, or filterpy.")] = "compiled",
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Filter the tracking, and give Pc with and without cross terms for each span.

    Example: odxcorr run scenario.toml -o results --set seed=3
    """
    from odxcorr.cli.tables import describe_run

    check_folder(output)
    with progress() as report:
        result = odxcorr.run(_load(scenario, settings), covariance_only, engine, progress=report)
        report("Writing", 0.0)
        result.save(output)
    print(json.dumps(result.summary(), indent=2) if as_json else f"{describe_run(result)}\nResults are in {output}")


@app.command()
def simulate(scenario: ScenarioFile, output: Folder, settings: Settings = None) -> None:
    """Write simulated tracking, the true orbits, and a scenario that filters those files.

    Example: odxcorr simulate scenario.toml -o campaign
    """
    with progress() as report:
        report("Simulating", 0.0)
        written = odxcorr.simulate(_load(scenario, settings), output)
    print(f"Wrote {', '.join(path.name for path in written)} in {output}")

"""The commands. Each imports its work only when it runs."""

import json
from pathlib import Path
from typing import Annotated

import typer

import odxcorr
from odxcorr._support.files import check_folder
from odxcorr._support.resources import data_path
from odxcorr.cli import allow_dask, studies
from odxcorr.cli.avoid import avoid
from odxcorr.cli.console import announcing_resume, exit_if_warned, progress
from odxcorr.cli.options import (
    AsJson,
    CovarianceOnly,
    Folder,
    NoReport,
    ScenarioFile,
    Scheduler,
    Settings,
    Strict,
    Workers,
    load,
)
from odxcorr.cli.screen import screen
from odxcorr.errors import InputError, printable

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_METHODS = (
    "The Pc method. auto chooses one that is valid. The others are exact2d, curved3d, montecarlo, chan, mckinley, xu, "
    "phillips, mahalanobis and instantaneous."
)


def _show_version(requested: bool) -> None:
    if requested:
        print(f"odxcorr {odxcorr.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Satellite collision probability with correlated orbit errors.

    Example: odxcorr init && odxcorr run scenario.toml -o results
    """


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(help="The example's name. The default is crosslink.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = Path(
        "scenario.toml"
    ),
    from_cdm: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Build the scenario from this conjunction data message instead.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the examples, and write nothing.")] = False,
    strict: Strict = False,
) -> None:
    """Write an example scenario, with comments, to start from.

    A scenario is a TOML file that describes the objects, the forces, the tracking and the conjunction. An existing file
    is never overwritten.

    Example: odxcorr init crosslink -o pair.toml
    """
    from odxcorr.io.examples import examples

    if from_cdm and example:
        raise InputError("give either an example or --from-cdm.")
    if from_cdm and not listing:
        odxcorr.scenario_from_cdm(from_cdm, output)
        print(f"Wrote {output}. Edit its stations, then: odxcorr forecast {output} -o plans")
        exit_if_warned(strict)
        return
    if listing:
        print("Examples, for odxcorr init EXAMPLE:")
        for name, description in examples().items():
            print(f"  {name:<10} {description}")
        return
    print(f"Wrote {odxcorr.write_example(example or 'crosslink', output)}. Next: odxcorr run {output} -o results")
    if not example:
        print("It is the example crosslink; odxcorr init --list describes the others.")


@app.command()
def run(
    scenario: ScenarioFile,
    output: Folder,
    covariance_only: CovarianceOnly = False,
    engine: Annotated[
        str,
        typer.Option(help="The filter to use: compiled, filterpy or fleet. Past 200 objects, fleet replaces compiled."),
    ] = "compiled",
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Estimate the orbits in one joint filter, and compute Pc with and without cross terms.

    Pc is the probability of collision, and the cross terms are the covariance between two objects' orbit errors. There
    is one answer for each of the scenario's spans, which say how long before the conjunction the tracking ends. The
    folder gets the datasets, summary.json and report.html.

    Example: odxcorr run scenario.toml -o results --set seed=3
    """
    from odxcorr.report.ahead import drawing_ahead

    check_folder(output)
    with drawing_ahead(not no_report), progress() as show_progress:
        from odxcorr.scenario.dense_limits import beyond_dense  # only now, so that the helper loads at the same time
        from odxcorr.text.run import describe_run

        loaded = load(scenario, settings)
        if engine.lower() == "fleet" or beyond_dense(loaded._config):
            allow_dask()
        result = odxcorr.run(
            loaded,
            covariance_only,
            engine,
            progress=announcing_resume(show_progress, output),
            workers=workers,
            scheduler=scheduler,
            checkpoints=output,
        )
        show_progress("Writing", 0.0)
        result.save(output, report=not no_report)
    if as_json:
        print(json.dumps(result.summary(), indent=2))
    else:
        print(describe_run(result.estimate, result.residuals, result.conjunction, result.window))
        print(f"Results are in {output}")
    exit_if_warned(strict)


def _quantity(text: str) -> float | str:
    """Return a plain number, which is in SI, or else the text with its unit."""
    try:
        return float(text)
    except ValueError:
        return text


@app.command()
def pc(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="CDMs or folders of them, a run's conjunction.nc, or a joint covariance in JSON or .mat.",
        ),
    ] = None,
    primary: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE[:NAME]", help="An ephemeris to use for object 1. NAME chooses among a file's objects."
        ),
    ] = None,
    secondary: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE[:NAME]",
            help="An ephemeris to use for object 2. With both ephemerides and --hbr, no message is needed.",
        ),
    ] = None,
    cross: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The cross_covariance.csv that was exported with the two ephemerides."),
    ] = None,
    miss: Annotated[
        str | None,
        typer.Option(
            metavar="DISTANCE",
            help='Without a message, assess every approach within this distance. The default is "10 km".',
        ),
    ] = None,
    ballistic: Annotated[
        str | None,
        typer.Option(
            metavar="B1,B2",
            help="Each object's Cd A / m in m2/kg. The ephemerides then get cross terms from a shared density error.",
        ),
    ] = None,
    density_sigma: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="The relative sigma of that density error. The default is 0.2."),
    ] = None,
    method: Annotated[str, typer.Option(help=_METHODS)] = "auto",
    hbr: Annotated[
        float | None, typer.Option(metavar="METRES", help="The combined hard-body radius, in place of the file's.")
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="The time to search on each side of closest approach. The default is half the shorter period.",
        ),
    ] = None,
    max_correlation: Annotated[
        float | None,
        typer.Option(
            metavar="RHO",
            help="Also give the least and greatest Pc that any correlation up to RHO (0 to 1) could cause.",
        ),
    ] = None,
    density_correlation: Annotated[
        float,
        typer.Option(
            metavar="RHO",
            help="The correlation of the two objects' density errors, for cross terms from density sensitivities.",
        ),
    ] = 1.0,
    seed: Annotated[int, typer.Option(help="The seed of the Monte Carlo method.")] = 0,
    samples: Annotated[
        int | None, typer.Option(help="The number of Monte Carlo trials. The default gives a standard error of 0.7%.")
    ] = None,
    rare: Annotated[
        bool | None,
        typer.Option(
            "--rare/--plain",
            help="Whether Monte Carlo uses importance sampling. By default it does if Pc is below 0.05.",
        ),
    ] = None,
    report: Annotated[
        bool, typer.Option("--report/--no-report", help="Also write an HTML report.", show_default=False)
    ] = False,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PATH", help="The file for that report.")] = Path(
        "report.html"
    ),
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Compute Pc with and without cross terms from conjunction messages or ephemerides.

    No scenario is needed. Conjunction data messages (CDMs) about the same conjunction are grouped, so that you can see
    how its Pc has changed.

    Example: odxcorr pc messages/ --max-correlation 0.8
    """
    from odxcorr.assessment.request import make_request
    from odxcorr.cli.pc import assess_paths

    files, given = files or [], None
    if report and len(files) > (0 if primary else 1) and files[-1].suffix == ".html":  # as in --report page.html
        output = files.pop()
    request = make_request(method, seed, samples, rare, max_correlation, density_correlation)
    if any(option is not None for option in (primary, secondary, cross, miss, ballistic, density_sigma)):
        from odxcorr.pipeline.ephemeris_pc import GivenFiles

        distance = None if miss is None else _quantity(miss)
        coefficients = None if ballistic is None else [_quantity(text) for text in ballistic.split(",")]
        given = GivenFiles.checked(primary, secondary, cross, distance, coefficients, density_sigma, bool(files))
    elif not files:
        raise InputError("give a message, or two ephemerides as --primary and --secondary.")
    if not assess_paths(files, request, hbr, window, as_json, output if report else None, given):
        raise typer.Exit(2)
    exit_if_warned(strict)


@app.command()
def simulate(scenario: ScenarioFile, output: Folder, settings: Settings = None, strict: Strict = False) -> None:
    """Simulate a scenario's tracking, and write it to files as if it were real data.

    The folder gets the tracking, the true orbits, and a scenario that filters those files.

    Example: odxcorr simulate scenario.toml -o campaign
    """
    with progress() as show_progress:
        show_progress("Simulating", 0.0)
        written = odxcorr.simulate(load(scenario, settings), output)
    print(f"Wrote {', '.join(path.name for path in written)} in {output}")
    exit_if_warned(strict)


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that odxcorr run wrote.")],
    format: Annotated[
        str,
        typer.Option(
            metavar="F",
            help="cdm or cdm-xml (conjunction messages), oem (ephemerides), tdm (tracking), mat or json (the joint "
            "covariance), or csv (a table of the conjunctions).",
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PATH", help="The file to write, or a folder if there are several.")
    ],
    span: Annotated[
        str | None,
        typer.Option(help='The prediction span, such as "6 h". The default is the shortest, or for csv all of them.'),
    ] = None,
    event: Annotated[
        int | None, typer.Option(metavar="N", help="The event's index, counted from 0. By default all are written.")
    ] = None,
    equivalent: Annotated[
        bool,
        typer.Option(
            "--equivalent",
            help="Adjust the two covariances so that a program that assumes independent objects gets the Pc with "
            "cross terms.",
        ),
    ] = False,
    step: Annotated[
        str | None, typer.Option(help='The time between an OEM\'s states, such as "30 s". The default is output.step.')
    ] = None,
    frame: Annotated[str, typer.Option(help="The frame of an OEM's covariances: GCRF or RTN.")] = "GCRF",
    strict: Strict = False,
) -> None:
    """Write a run's results in a format that other programs read.

    Example: odxcorr export results --format cdm --span "6 h" --equivalent -o pair.cdm
    """
    exported = odxcorr.export(
        folder, format, output, span=span, event=event, equivalent=equivalent, step=step, frame=frame
    )
    print(*map(printable, [*(f"Wrote {path}" for path in exported.files), *exported.notes]), sep="\n")
    exit_if_warned(strict)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    strict: Strict = False,
) -> None:
    """Write report.html again from a folder's datasets, without running the filter.

    Example: odxcorr report results
    """
    print(f"Wrote {odxcorr.write_report(folder)}")
    exit_if_warned(strict)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario, with which an editor can check and complete its keys.

    Example: odxcorr schema > scenario.schema.json
    """
    print(data_path("scenario.schema.json").read_text(encoding="utf-8"), end="")


for _study in (studies.sweep, studies.realism, studies.budget, studies.forecast, studies.fit, studies.hindcast):
    app.command()(_study)
app.command()(avoid)
app.command()(screen)

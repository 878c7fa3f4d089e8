"""The commands of the studies. Each imports its work only when it runs."""

import json
import os
import shlex
from typing import Annotated

import typer

import odxcorr
from odxcorr.cli.console import exit_if_warned, print_study, progress
from odxcorr.cli.options import (
    AsJson,
    CovarianceOnly,
    Event,
    Folder,
    NoReport,
    ScenarioFile,
    Scheduler,
    Settings,
    Strict,
    Workers,
    load,
    split_assignment,
)
from odxcorr.errors import InputError, printable


def sweep(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=V1,V2,...", help="A dotted scenario key and the values to try. Repeatable."),
    ],
    output: Folder,
    covariance_only: CovarianceOnly = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
    strict: Strict = False,
) -> None:
    """Show how Pc depends on some keys, by running every combination of their values.

    If a sweep is interrupted, the same command continues where it stopped.

    Example: odxcorr sweep scenario.toml --vary "crosslinks.Link.range.noise=1 cm,10 cm,1 m" --covariance-only -o study
    """
    from odxcorr.scenario.overrides import parse_alternatives
    from odxcorr.text.sweep import sweep_headline, sweep_table

    assignments = [split_assignment("--vary", text) for text in vary]
    grid = {key: parse_alternatives(values) for key, values in assignments}
    if len(grid) < len(vary):
        raise InputError("--vary: a key is given twice.")
    with progress() as show_progress:
        dataset = odxcorr.sweep(
            load(scenario, settings),
            grid,
            covariance_only,
            folder=output,
            report=not no_report,
            workers=workers,
            scheduler=scheduler,
            progress=show_progress,
        )
    print_study([sweep_table(dataset)], sweep_headline(dataset), output)
    exit_if_warned(strict)


def realism(
    scenario: ScenarioFile,
    output: Folder,
    runs: Annotated[int, typer.Option(metavar="N", help="The number of simulations.")] = 100,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Test by Monte Carlo whether the filter's covariance is realistic.

    The scenario is simulated with many seeds, and the true errors are compared with the covariance. With real tracking
    only the innovations can be tested, so use hindcast too.

    Example: odxcorr realism scenario.toml --runs 200 --set "filter.ignore=[density]" -o study
    """
    from odxcorr.datasets.realism import realism_summary
    from odxcorr.text.realism import realism_headline, realism_tables

    with progress() as show_progress:
        dataset = odxcorr.realism(
            load(scenario, settings),
            runs,
            folder=output,
            report=not no_report,
            workers=workers,
            scheduler=scheduler,
            progress=show_progress,
        )
    if as_json:
        print(json.dumps(realism_summary(dataset), indent=2))
    else:
        print_study(realism_tables(dataset), realism_headline(dataset), output)
    exit_if_warned(strict)


def budget(
    scenario: ScenarioFile,
    output: Folder,
    covariance_only: CovarianceOnly = False,
    settings: Settings = None,
    no_report: NoReport = False,
    strict: Strict = False,
) -> None:
    """Show how much each error source adds to the covariance at closest approach.

    Example: odxcorr budget scenario.toml -o study
    """
    from odxcorr.report.ahead import drawing_ahead
    from odxcorr.text.budget import budget_headline, budget_tables

    with drawing_ahead(not no_report), progress() as show_progress:
        show_progress("Filtering", 0.0)
        dataset = odxcorr.budget(load(scenario, settings), covariance_only, folder=output, report=not no_report)
    print_study(budget_tables(dataset), budget_headline(dataset), output)
    exit_if_warned(strict)


def forecast(
    scenario: ScenarioFile,
    output: Folder,
    passes: Annotated[int, typer.Option(metavar="N", help="The greatest number of passes in one plan.")] = 2,
    decide_by: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The UTC time by which you must decide. The default is closest approach."),
    ] = None,
    span: Annotated[
        str | None,
        typer.Option(help="The prediction span whose tracking you already have. The default is the shortest."),
    ] = None,
    event: Event = None,
    settings: Settings = None,
    no_report: NoReport = False,
    strict: Strict = False,
) -> None:
    """Rank the coming passes by the chance that tracking them brings Pc below the threshold.

    A plan is a set of passes. For each plan, you get the range of Pc to expect once it has been tracked.

    Example: odxcorr forecast scenario.toml --span "12 h" --passes 2 --decide-by 2025-06-11T09:00:00Z -o plans
    """
    from odxcorr.report.ahead import drawing_ahead
    from odxcorr.text.forecast import forecast_headline, forecast_tables

    with drawing_ahead(not no_report), progress() as show_progress:
        dataset = odxcorr.forecast(
            load(scenario, settings),
            passes,
            decide_by,
            span=span,
            event=event,
            folder=output,
            report=not no_report,
            progress=show_progress,
        )
    print_study(forecast_tables(dataset), forecast_headline(dataset), output)
    exit_if_warned(strict)


def fit(
    scenario: ScenarioFile,
    output: Folder,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Fit only the dotted keys that match; * stands for any text. Repeatable."),
    ] = None,
    settings: Settings = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Fit the scenario's noises, sigmas and half-lives to its tracking.

    The fit is by maximum likelihood, and gives each key a 95% interval. The folder gets a copy of the scenario with the
    fitted values.

    Example: odxcorr fit scenario.toml --free "forces.density_error.*" --free "*.noise" -o fitted
    """
    from odxcorr.datasets.fit_view import fit_summary
    from odxcorr.text.fit import fit_headline, fit_tables

    with progress() as show_progress:
        dataset = odxcorr.fit(
            load(scenario, settings), free or None, folder=output, report=not no_report, progress=show_progress
        )
    fitted = str(output / "scenario.toml")
    if as_json:
        print(json.dumps(fit_summary(dataset) | {"scenario": fitted}, indent=2))
    else:
        print_study(fit_tables(dataset), fit_headline(dataset), output)
        quoted = printable(shlex.quote(fitted))
        print(f"To test its predictions: odxcorr hindcast {quoted} -o hindcast")
        print(f"To use it: odxcorr run {quoted} -o results")
    exit_if_warned(strict)


def hindcast(
    scenario: ScenarioFile,
    output: Folder,
    leads: Annotated[
        str, typer.Option(metavar="T1,T2,...", help="How far beyond each cut-off to predict.")
    ] = "6 h,24 h",
    every: Annotated[str, typer.Option(metavar="DURATION", help="The time between cut-offs.")] = "6 h",
    after: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="The least time from the start to the first cut-off. The default is a day, or a quarter of the arc "
            "if that is less.",
        ),
    ] = None,
    weather: Annotated[
        str,
        typer.Option(
            help="frozen uses only the space weather that was known at each cut-off. observed uses the file's "
            "throughout."
        ),
    ] = "frozen",
    truth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FILE",
            help="An object's reference ephemeris, as an OEM or a table. The default is the simulated truth, or else "
            "the smoothed orbit. Repeatable.",
        ),
    ] = None,
    settings: Settings = None,
    no_report: NoReport = False,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Test on past data whether the predictions are as accurate as their covariance says.

    At each cut-off, the filter stops taking measurements and predicts ahead. The errors of those predictions are
    compared with their sigmas: the RMS of the ratio, z, is 1 for a realistic covariance.

    Example: odxcorr hindcast scenario.toml --leads "6 h,24 h" --every "6 h" --truth A=a.oem -o hindcast
    """
    from odxcorr.datasets.hindcast_view import hindcast_summary
    from odxcorr.text.hindcast import hindcast_headline, hindcast_tables

    files = dict(split_assignment("--truth", text, "NAME=FILE") for text in truth or [])
    if len(files) < len(truth or []):
        raise InputError("--truth: an object is given twice.")
    with progress() as show_progress:
        dataset = odxcorr.hindcast(
            load(scenario, settings),
            leads,
            every,
            weather=weather,
            truth={name: os.path.expanduser(file) for name, file in files.items()},  # a shell leaves the ~ after a =
            after=after,
            folder=output,
            report=not no_report,
            progress=show_progress,
        )
    if as_json:
        print(json.dumps(hindcast_summary(dataset), indent=2))
    else:
        print_study(hindcast_tables(dataset), hindcast_headline(dataset), output)
    exit_if_warned(strict)

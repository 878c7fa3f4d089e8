"""Fitting a scenario's error models to its tracking, by maximum likelihood."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.datasets.fit import fit_dataset, with_stages
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError
from odxcorr.estimation.identifiability import Selection, select
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, describe
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.error_keys import ErrorKey, as_written, chosen_keys, error_keys, scenario_with
from odxcorr.scenario.loading import ScenarioLike, as_scenario
from odxcorr.studies.error_likelihood import KeySpace
from odxcorr.studies.fit_checks import changes_to_simulation, fit_diagnostics, omitted_tides, single_events
from odxcorr.studies.fit_rounds import FEWEST_SPARE, Fitting, follows_the_data
from odxcorr.studies.unseen_keys import SHORTEST_DENSITY_ARC, may_be_determined


def fit(
    scenario: ScenarioLike,
    free: str | Sequence[str] | None = None,
    *,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit a scenario's noises, sigmas, half-lives and correlation lengths to its tracking, by maximum likelihood.

    A key that the data do not determine keeps the value that the scenario gave it.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        free: Patterns of the dotted keys to fit, such as `["forces.density_error.*"]`. By default all are tried.
        folder: If given, `fit.nc` is written there, with a `scenario.toml` that has the fitted values and is ready to
            run.
        report: Whether the folder also gets `report.html`.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset over `key`, with the fitted `value`, its 95% interval from `lower` to `upper`, and whether the data
        `determined` it. The attribute `fitted_scenario` holds the fitted scenario's TOML.

    Example:
        fitted = odxcorr.fit("campaign/scenario.toml", free=["*.range.noise"])
        print(fitted[["value", "lower", "upper"]].to_pandas())
    """
    patterns, report, progress = _as_patterns(free), as_flag("report", report), as_progress(progress)
    scenario, target = as_scenario(scenario), None if folder is None else as_path("folder", folder)
    scenario._config.refuse_given("a fit")
    require_dense(scenario._config, "a fit")
    config, all_keys = scenario._config, error_keys(scenario)
    if target is not None:
        check_folder(target)
        if (target / "scenario.toml").resolve() == config.origin.path.resolve():
            raise InputError(f"{target}: the fitted scenario.toml would replace the stated one. Choose another folder.")
    keys = chosen_keys(all_keys, patterns)
    with serial_blas():
        progress("Filtering", 0.0)
        fitting = Fitting(scenario, KeySpace(prepare(config), keys), progress)
        _check_enough_data(fitting.space.campaign, keys)
        stated = fitting.filter_with([], [])
        likelihood, best, used = fitting.search(stated if follows_the_data(stated) else fitting.widened(all_keys))
        fitting.stage("Finding the intervals", 0.5, 0.85, len(keys))
        intervals = likelihood.intervals(best, np.array([key.role == "mean" for key in keys]))
        fitting.stage("Choosing the keys that are determined", 0.85, 0.97, 8)
        allowed = may_be_determined(fitting.space.campaign, keys)
        selection = select(
            likelihood, best, intervals, fitting.space.stated, allowed, np.array([key.is_size for key in keys])
        )
        dataset = _estimates(fitting.space, selection, intervals, allowed)
        changed = [key for key, determined in zip(keys, selection.determined, strict=True) if determined]
        values = dataset.value.values[selection.determined].tolist()
        if (fitted := fitting.filter_with(changed, values)) is None:
            raise config.origin.error(
                "tracking", "the filter loses an orbit with the fitted values. Look for a manoeuvre"
            )
        notes = fit_diagnostics(dataset, stated, fitted, best.converged and selection.converged)
        if not any(note.code == codes.FIT_UNRELIABLE.name for note in notes):
            notes += single_events(fitting.space, best, used, selection)
        notes += changes_to_simulation(config, changed) + omitted_tides(config, changed)
    outputs = [None if stated is None else stated[1].output, fitted[1].output]
    dataset = with_stages(dataset, config.system, fitted[0].measurements, outputs)
    result = scenario_with(scenario, changed, values)
    files = {} if target is None else result._files(target / "scenario.toml")
    dataset = dataset.assign_attrs(
        fitted_scenario=result.text, objects="\n".join(craft.name for craft in config.system.objects)
    )
    return conclude("fit", dataset, config, notes, target, report, files)


def _as_patterns(free: object) -> list[str] | None:
    if free is None:
        return None
    if not isinstance(free, str | list | tuple) or not free:
        raise InputError(f"free: expected a pattern of dotted keys or a list of those, not {describe(free)}.")
    return [as_text("free", pattern) for pattern in ([free] if isinstance(free, str) else free)]


def _check_enough_data(campaign: Campaign, keys: Sequence[ErrorKey]) -> None:
    count, fewest = len(campaign.measurements), campaign.config.system.layout.orbit_size + FEWEST_SPARE
    if count < fewest:
        raise campaign.config.origin.error("tracking", f"{count} measurements are too few to fit: it takes {fewest}")
    if not keys:
        raise campaign.config.origin.error("tracking", "the scenario has no error model to fit")


def _estimates(space: KeySpace, selection: Selection, intervals: Floats, allowed: Bools) -> xr.Dataset:
    keys, stated = space.keys, np.array([key.stated for key in space.keys])
    written = [as_written(key, value) for key, value in zip(keys, space.in_si(selection.values), strict=True)]
    values = np.where(selection.determined, written, stated)
    lower, upper = space.in_si(intervals.T)
    lower = np.where(selection.determined, np.minimum(lower, values), lower)
    upper = np.where(selection.determined, np.maximum(upper, values), upper)
    notes = np.full(len(keys), "", object)
    notes[selection.only_bounded] = "the data give only an upper bound"
    notes[~allowed] = f"it takes {SHORTEST_DENSITY_ARC / DAY:g} days of tracking or more"
    numbers = {"value": values, "lower": lower, "upper": upper, "stated": stated}
    return fit_dataset({key.name: key.unit for key in keys}, numbers, selection.determined, notes.tolist())

"""The main job over a grid of scenario keys."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.progress import Progress
from odxcorr.datasets import layout as names
from odxcorr.datasets.diagnostics import cells, of_cases, of_dataset, of_encounters
from odxcorr.datasets.draft import extended
from odxcorr.datasets.sweep import sweep_dataset
from odxcorr.diagnostics import NOTE, distinct, worst_severity
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, as_whole
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.conjunctions import conjunctions, events_of, need_conjunction
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.executor import Done, Executor, is_quick
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.arc import following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, as_scenario, config_of
from odxcorr.scenario.quantities import as_number
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.variation import ScenarioGrid
from odxcorr.simulation.remembered_orbits import forget_trajectories, remembered_trajectory


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    covariance_only: bool = False,
    *,
    folder: Folder | None = None,
    report: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run a scenario for every combination of the values of some keys, to see how Pc depends on them.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        vary: The list of values to try for each dotted key.
        covariance_only: If true, follow the nominal orbits as in `run`, so that no random draw affects the comparison.
        folder: If given, `sweep.nc` is written there. If the sweep is interrupted, the same call continues where it
            stopped.
        report: Whether the folder also gets `report.html`.
        workers: The number of local processes. By default there is one for each core, unless the study is too short to
            gain from them.
        scheduler: The address of a Dask scheduler to use instead.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset like `Result.conjunction`, with one more dimension for each key, named after the key. A combination
        that fails is NaN, and the variable `error` gives the reason.

    Example:
        swept = odxcorr.sweep("scenario.toml", {"crosslinks.Link.range.noise": ["1 cm", "1 m"]}, covariance_only=True)
        ratio = swept.pc.sel(cross="with") / swept.pc.sel(cross="without")
    """
    covariance_only, report = as_flag("covariance_only", covariance_only), as_flag("report", report)
    progress = as_progress(progress)
    folder = None if folder is None else as_path("folder", folder)
    workers = None if workers is None else as_whole("workers", workers)
    scheduler = None if scheduler is None else as_text("scheduler", scheduler)
    scenario = as_scenario(scenario)
    config = config_of(scenario)
    executor = Executor(_point, covariance_only, folder, workers, scheduler, is_quick(config))
    need_conjunction(config, "a sweep")
    require_dense(config, "a sweep")
    grid = ScenarioGrid(scenario, vary)
    count, axes = grid.size, {key.replace("/", "_"): _axis(key, values) for key, values in grid.values.items()}
    grid.check()
    points: list[Done] = [""] * count
    try:
        for finished, (number, outcome) in enumerate(executor.results(grid.configs(), count), 1):
            points[number] = outcome
            progress("Sweeping", finished / count)
    finally:
        forget_trajectories()
    failures = [point for point in points if isinstance(point, str)]
    if len(failures) == count:
        raise InputError(f"no point of the sweep has a result. The first: {failures[0]}")
    dataset = sweep_dataset(axes, points).assign_attrs(covariance_only=int(covariance_only), varied="\n".join(axes))
    notes = []
    if failures:
        notes.append(codes.CASES_FAILED(f"{len(failures)} of {count} points failed. The first: {failures[0]}"))
    if warned := [case for case in of_cases(dataset, "run_") if case]:
        summary = codes.CASES_WARNED(
            f"{len(warned)} of {count} points have warnings. The first: {warned[0][0].message}"
        )
        only_notes = all(worst_severity(case) == NOTE for case in warned)
        notes.append(replace(summary, severity=NOTE) if only_notes else summary)
    dataset = conclude("sweep", dataset, config, notes, folder, report)
    executor.finish()
    return dataset


def _axis(key: str, values: list[Any]) -> tuple[Any, dict[str, str]]:
    """Return a coordinate: numbers in SI if the values are single quantities of one kind, else their text."""
    numbers = [number for number in map(as_number, values) if number]
    labels, attrs = names.text([str(value) for value in values]), {}
    if all(isinstance(value, bool) for value in values):
        labels = np.array(values)
    elif len(numbers) == len(values) and len({unit for _, unit in numbers}) == 1:
        labels, attrs = np.array([number for number, _ in numbers]), {"units": numbers[0][1]}
    if np.unique(labels).size < labels.size:
        raise InputError(f"{key}: a value is given twice.")
    return labels, attrs


def _point(config: RunConfig, covariance_only: bool) -> xr.Dataset:
    """Return one point's conjunction dataset, with the diagnostics of its whole run."""
    need_conjunction(config, "a sweep")
    require_dense(config, "a sweep")
    campaign, filtered = filter_spans(config, covariance_only, propagate=remembered_trajectory)
    with following(config, "the predicted orbit"):
        dataset, window = conjunctions(campaign, filtered, events_of(campaign, filtered))
    notes = (
        run_diagnostics(campaign, filtered) + of_encounters(dataset) + ([] if window is None else of_dataset(window))
    )
    texts, coded = cells([distinct(notes)])
    about_the_run = {
        "run_warnings": ((), texts[0], {"comment": "one on each line"}),
        "run_diagnostics": ((), coded[0], {"comment": "the same with their codes, as JSON"}),
    }
    return extended(dataset, about_the_run)

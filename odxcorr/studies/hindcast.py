"""Whether past predictions were as good as their covariance said."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.datasets.hindcast import Cases, hindcast_dataset
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.earth.constants import DAY
from odxcorr.earth.frames import rtn_axes
from odxcorr.earth.space_weather import BINS_PER_DAY, bin_number
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_choice, as_flag, as_path, as_progress
from odxcorr.inputs.conversion import as_scalar, as_si
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.past_predictions import predict_from_cutoffs
from odxcorr.scenario.arc import arc, following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, config_of
from odxcorr.scenario.run_config import RunConfig
from odxcorr.studies.hindcast_checks import cases_failed, doubts, looks_ahead
from odxcorr.studies.hindcast_truth import establish_truth, read_references, truth_end

_WEATHERS = ("frozen", "observed")
_SETTLING_SHARE = 0.25  # of an arc that is too short to give the filter a day


def hindcast(
    scenario: ScenarioLike,
    leads: Any,
    every: Any,
    *,
    weather: str = "frozen",
    truth: Mapping[str, str | PathLike[str]] | None = None,
    after: Any = None,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Test the predictions on past data: predict from many cut-offs, and compare the errors with the covariance.

    A cut-off is a time at which the filter stops taking measurements and begins to predict.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        leads: How far beyond each cut-off to predict, as a list of durations.
        every: The time between cut-offs, which are counted from the scenario's `start`.
        weather: "frozen" uses only the space weather that was known at each cut-off, as a real prediction must.
            "observed" uses the file's indices throughout.
        truth: A reference ephemeris (an OEM or a table of states) for each object's name. An object without one is
            compared with its simulated truth or, on real tracking, with its smoothed orbit.
        after: The least time from `start` to the first cut-off. The default is a day, or a quarter of the arc if that
            is less.
        folder: If given, `hindcast.nc` is written there.
        report: Whether the folder also gets `report.html`.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset with the `error` and `covariance` of each cut-off and lead, and statistics for each lead. The main one
        is `z`, the RMS of the errors divided by their sigmas, which is 1 for a realistic covariance.

    Example:
        checked = odxcorr.hindcast("scenario.toml", leads=["1 h", "3 h"], every="2 h")
        print(checked.z.sel(axis="transverse").to_pandas())
    """
    lead_times, spacing = _leads(leads), _duration("every", as_scalar("every", every, "s"))
    settling = None if after is None else _duration("after", as_scalar("after", after, "s"), shortest=0.0)
    weather, report, progress = (
        as_choice("weather", weather, _WEATHERS),
        as_flag("report", report),
        as_progress(progress),
    )
    if folder is not None:
        check_folder(as_path("folder", folder))
    stated = config_of(scenario)
    stated.refuse_given("a hindcast")
    require_dense(stated, "a hindcast")
    file_notes = list[Diagnostic]()
    references, clock = read_references(stated, truth, float(lead_times.max()), file_notes), stated.system.clock
    cutoffs, settled = _cutoffs(stated, lead_times, spacing, settling)
    targets = clock.snap(cutoffs[:, None] + lead_times)
    config = _reaching(stated, min(targets.max(), truth_end(stated, references)))
    with serial_blas(), following(config):
        progress("Filtering", 0.0)
        true = establish_truth(config, references, np.where(settled[:, None], targets, np.nan), progress)
        has_truth = ~np.isnan(true.positions).all(axis=(2, 3))
        wanted = np.max(has_truth * np.arange(1, lead_times.size + 1), axis=1)
        first, last = np.flatnonzero(wanted)[[0, -1]]
        predicted = predict_from_cutoffs(
            true.campaign, cutoffs[: last + 1], lead_times, wanted, weather == "frozen", partial(progress, "Predicting")
        )
    kept = slice(first, last + 1)
    notes = [*true.notes, *cases_failed(config, cutoffs, predicted.failures, int(np.count_nonzero(wanted)))]
    states = predicted.states[kept]
    axes = rtn_axes(states)
    cases = Cases(
        states,
        np.einsum("clnij,clnj->clni", axes, states[..., :3] - true.positions[kept]),
        predicted.covariances[kept],
        true.covariances(kept, axes),
        _spans_burn(config, cutoffs[kept], targets[kept]),
        _largest_ap(config, cutoffs[kept], targets[kept]),
    )
    dataset = hindcast_dataset(
        cases, clock.utc(cutoffs[kept]), lead_times, spacing, config.system.layout.objects, true.sources
    ).assign_attrs(weather=weather)
    notes += file_notes + looks_ahead(config, float(cutoffs[first])) + doubts(dataset)
    files = [(k, hashlib.sha256(Path(references[k].where).read_bytes()).hexdigest()) for k in sorted(references)]
    return conclude("hindcast", dataset, stated, notes, folder, report, mode=[weather, files])


def _duration(name: str, seconds: float, shortest: float = 1.0) -> float:
    if not shortest <= seconds <= limits.ARC_DAYS * DAY:
        raise InputError(f"{name}: expected a time between {shortest:g} s and {limits.ARC_DAYS} d, not {seconds:g} s.")
    return round(seconds, 6)


def _leads(leads: Any) -> Floats:
    """Return the leads in rising order. One text may list several, as in "6 h,24 h"."""
    if isinstance(leads, str) and not leads.lstrip().startswith("["):
        leads = [part.strip() for part in leads.split(",")]
    seconds = [_duration("leads", lead) for lead in as_si("leads", leads, "s").ravel().tolist()]
    if not seconds:
        raise InputError('leads: expected at least one, such as "24 h".')
    if repeated := [lead for lead in seconds if seconds.count(lead) > 1]:
        raise InputError(f"leads: {time.format_duration(repeated[0])} is given twice.")
    return np.sort(seconds)


def _cutoffs(config: RunConfig, leads: Floats, every: float, after: float | None) -> tuple[Floats, Bools]:
    """Return every multiple of `every` within the tracking, and which of them come after the settling time."""
    clock, stop = config.system.clock, config.tracking_stop
    begin = config.checkpoint.snapshot.time if config.checkpoint else 0.0
    if config.measurements is not None:
        if not len(config.measurements):
            raise config.origin.error("tracking", "a hindcast needs measurements, and there are none")
        begin = max(begin, float(config.measurements.time.min()))
    after = min(DAY, _SETTLING_SHARE * stop) if after is None else after
    numbers = range(max(1, math.ceil(begin / every)), math.floor((stop + 1e-7) / every) + 1)
    size = 8 * len(numbers) * leads.size * (3 * len(config.system.objects)) ** 2
    if len(numbers) > limits.POINTS or size > limits.RESULT_BYTES / 4:
        raise InputError(
            f"every: {len(numbers)} cut-offs are past the limit on size. Use a longer time, or fewer leads."
        )
    cutoffs = clock.snap(every * np.array(numbers, float))
    if not np.any(cutoffs >= after):
        raise InputError(
            f"{config.origin.path}: no cut-off fits: the tracking ends at {clock.text(stop)}, and no multiple of "
            f"{time.format_duration(every)} from `start` lies between {clock.text(max(after, begin))} and then. "
            "Shorten `every` or `after`, or add tracking."
        )
    return cutoffs, cutoffs >= after


def _reaching(config: RunConfig, last: float) -> RunConfig:
    """Return the configuration without its conjunction, for an arc that covers the tracking and reaches `last`."""
    plain = replace(config, near=None, window=None, spans=[0.0], output_stop=max(last, config.tracking_stop))
    return replace(plain, interval=(arc(config)[0], arc(plain)[1]))


def _spans_burn(config: RunConfig, cutoffs: Floats, targets: Floats) -> Bools:
    """Return which objects have a declared burn (cut-offs, leads, objects) between a cut-off and its target."""
    spans = np.zeros((*targets.shape, len(config.system.objects)), bool)
    for index, craft in enumerate(config.system.objects):
        for burn in craft.burns:
            spans[..., index] |= (burn.start < targets) & (burn.start + burn.duration >= cutoffs[:, None])
    return spans


def _largest_ap(config: RunConfig, cutoffs: Floats, targets: Floats) -> Floats:
    """Return the largest 3-hourly ap (cut-offs, leads) on the UTC days from each cut-off to its targets."""
    clock, weather = config.system.clock, replace(config.true_system.forces.weather, three_hourly=True)
    hours = clock.instants(np.arange(cutoffs[0] - DAY, targets.max() + DAY + 3600, 3600))
    days, ap = bin_number(hours) // BINS_PER_DAY, weather.ap_history(hours)[:, 1]
    firsts = np.searchsorted(days, bin_number(clock.instants(cutoffs)) // BINS_PER_DAY)
    last_days = bin_number(clock.instants(targets.ravel()) - 1) // BINS_PER_DAY
    stops = np.searchsorted(days, last_days, side="right").reshape(targets.shape)
    return np.array([[ap[first:stop].max() for stop in row] for first, row in zip(firsts, stops, strict=True)])

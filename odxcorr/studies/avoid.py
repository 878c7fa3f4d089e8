"""The in-track burn that clears an encounter, with cross terms and without."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.datasets.avoidance import BURN_FILE, OEM_FILE, BurnMap, avoidance_dataset
from odxcorr.datasets.conjunction_view import by_risk, event_attrs
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.layout import CROSS, measure
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.utc import from_utc
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, as_whole
from odxcorr.inputs.conversion import as_scalar, as_si
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.conjunctions import conjunctions, events_of, need_conjunction
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.pipeline.screen_inputs import input_name
from odxcorr.scenario.arc import following
from odxcorr.scenario.burns import burn_toml
from odxcorr.scenario.loading import ScenarioLike
from odxcorr.scenario.run_config import RunConfig
from odxcorr.studies.avoid_branch import Branch, ExecutionErrors
from odxcorr.studies.avoid_choice import burn_ephemeris, choose_burn, reaching
from odxcorr.studies.avoid_map import map_burns
from odxcorr.studies.avoid_screening import AFTER_TCA, BurnScreening
from odxcorr.studies.avoid_source import read_source
from odxcorr.studies.avoid_times import burn_times
from odxcorr.text.avoidance import format_speed

_MOST_VALUES = 200  # of the times, and of the sizes
_SLOW = 5.0  # m/s of relative speed. Below it one 3D Pc costs so much that the default map is coarse
_FASTEST = 100.0  # m/s, beyond which a linear scan means nothing


def avoid(
    source: ScenarioLike,
    object: str | None = None,
    *,
    threshold: float | None = None,
    span: Any = None,
    event: int | None = None,
    before_tca: Any = None,
    delta_v: Any = None,
    magnitude_error: Any = 0.0,
    pointing_error: Any = 0.0,
    hbr: Any = None,
    against: Any = None,
    miss: Any = None,
    tle_sigma: Any = None,
    overrides: Mapping[str, Any] | None = None,
    covariance_only: bool = False,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find the smallest in-track burn that brings Pc below the threshold, at each of several burn times.

    Pc is mapped over the time and size of the burn, with and without cross terms. The cheapest burn, plus a margin of
    5%, is then propagated through the full dynamics and checked against the object's other approaches.

    Args:
        source: A scenario, or the file of a CDM, which is turned into a scenario as `scenario_from_cdm` does.
        object: The name of the object that burns. The default is the first of the pair that can.
        threshold: The Pc to get below. The default is the scenario's `conjunction.threshold`.
        span: The prediction span whose last measurement counts as "now". The default is the shortest. For a CDM, "now"
            is by default the time of its creation.
        event: The index of the event to avoid, counted from 0. The default is the object's riskiest, by the greater
            of its Pc with cross terms and without.
        before_tca: The burn times to try, as durations before `conjunction.near`. By default they are chosen to suit
            the case.
        delta_v: The burn sizes to try, each both along and against the motion. No larger burn is sought. By default
            they are chosen to suit the case, up to 10 m/s.
        magnitude_error: The relative sigma of the burn's size: 0.03 is 3%.
        pointing_error: The sigma of the burn's direction, about each of two axes.
        hbr: The combined hard-body radius, in place of the source's.
        against: A catalogue, as in `screen`. The object is screened against it with and without the burn, from the burn
            until a day after TCA. The dimension `screened` then lists the approaches that the burn creates or worsens.
        miss: The distance within which that screening lists approaches. The default is 5 km.
        tle_sigma: The position sigmas to assume for the catalogue's element sets, as in `screen`.
        overrides: New values for the scenario's dotted keys.
        covariance_only: If true, follow the nominal orbits, as in `run`.
        folder: If given, `avoidance.nc` is written there, with the chosen burn's scenario keys in `avoidance.toml` and
            its ephemeris in `avoidance.oem`.
        report: Whether the folder also gets `report.html`.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset with `pc(before_tca, delta_v, cross)`, `miss(before_tca, delta_v)` and `smallest_delta_v(before_tca,
        cross)`. The last is 0 if no burn is needed, and NaN if none is enough.

    Example:
        close = odxcorr.load_scenario("scenario.toml", {"objects.Wing.orbit.miss": "[1, 10, 0] m"})
        burns = odxcorr.avoid(close, threshold=1e-6, magnitude_error=0.03, pointing_error="1 deg")
        print(burns.smallest_delta_v.to_pandas())
    """
    covariance_only, report = as_flag("covariance_only", covariance_only), as_flag("report", report)
    progress, name = as_progress(progress), None if object is None else as_text("object", object)
    event = None if event is None else as_whole("event", event)
    asked = _listed("before_tca", before_tca, "s", limits.ARC_DAYS * 86400.0)
    sizes = _listed("delta_v", delta_v, "m/s", _FASTEST, either_sign=True)
    errors = ExecutionErrors(
        _within("magnitude_error", magnitude_error, "1", 1.0), _within("pointing_error", pointing_error, "rad", 0.5)
    )
    if against is None and (miss is not None or tle_sigma is not None):
        raise InputError("miss and tle_sigma are for screening the burn: give a catalogue with --against.")
    screening = None if against is None else BurnScreening.checked(against, miss, tle_sigma)
    if folder is not None:
        check_folder(as_path("folder", folder))
    radius = None if hbr is None else _within("hbr", hbr, "m", 1e5)
    seconds = None if span is None else round(_within("span", span, "s", limits.ARC_DAYS * 86400.0), 9)
    config, has_cross, notes = read_source(source, overrides, radius, seconds)
    config = _narrowed(config, seconds, threshold)
    with serial_blas(), following(config, "the predicted orbit"):
        progress("Filtering", 0.0)
        branch, today, found = _today(config, covariance_only, name, event, errors)
        today["pc"] = today.pc.where([has_cross, True] * xr.ones_like(today.pc, bool))
        tca = float(config.system.clock.seconds(from_utc(today.tca.values)))
        coarse = bool(today.relative_speed < _SLOW and not today.valid_2d.all())
        leads, times, left_out = burn_times(branch, tca, asked, coarse)
        scan = map_burns(branch, tca, times, sizes, today.pc.values, coarse, progress)
        progress("Confirming the burn", 0.0)
        chosen, flown, doubts = choose_burn(branch, tca, times, scan.smallest, has_cross)
        notes += found + left_out + _limitations(scan, today) + doubts
        mover = config.system.objects[branch.mover].name
        declared = burn_toml(mover, branch.burn_name, leads[chosen.row], chosen.delta_v, *errors) if chosen else ""
        texts: dict[str, str | None] = {BURN_FILE: declared or None, OEM_FILE: None}
        if chosen and folder is not None:
            texts[OEM_FILE] = burn_ephemeris(flown, chosen, float(times[chosen.row]), notes)
    dataset = avoidance_dataset(config.system.clock, today, leads, times, scan, chosen).assign(
        magnitude_error=((), errors.magnitude_error, measure("1", "sigma of the relative error of a burn's size")),
        pointing_error=((), errors.pointing_error, measure("rad", "sigma of its direction, about each of two axes")),
    )
    if screening:
        dataset.attrs["against"] = ", ".join(map(input_name, screening.inputs))
    if screening and chosen:
        first, last = float(times[chosen.row]), tca + AFTER_TCA
        with serial_blas(), following(config, "the predicted orbit"):
            idle = reaching(branch, last)
            dataset, found = screening.added_to(
                dataset, idle, idle.with_burn(first, chosen.delta_v), first, last, progress
            )
        notes += found
    dataset.attrs |= {key: today.attrs[key] for key in ("event_number", "event_count", "event_named")}
    dataset.attrs |= {"object": mover, "burn": declared, "span": config.spans[0]}
    dataset.attrs |= {"covariance_only": int(covariance_only), "joint": int(not config.system.separate)}
    mode: list[Any] = [mover, branch.event.pair, config.spans, config.threshold, errors]
    mode += [dataset.attrs["against"], screening.options] if screening else []
    return conclude("avoidance", dataset, config, notes, folder, report, texts, mode)


def _within(name: str, value: Any, unit: str, greatest: float) -> float:
    is_percent = unit == "1" and isinstance(value, str) and value.rstrip().endswith("%")
    number = as_scalar(name, value.rstrip()[:-1], unit) / 100 if is_percent else as_scalar(name, value, unit)
    if not 0 <= number <= greatest:
        shown = "" if unit == "1" else f" {unit}"
        raise InputError(f"{name}: expected a value from 0 to {greatest:g}{shown}, not {number:g}{shown}.")
    return number


def _listed(name: str, values: Any, unit: str, greatest: float, either_sign: bool = False) -> Floats | None:
    """Return the distinct values in rising order. With `either_sign` they are sizes, and zero is dropped."""
    if values is None:
        return None
    if isinstance(values, str) and not values.lstrip().startswith("["):
        values = values.split(",")
    numbers = as_si(name, values, unit)
    numbers = np.unique(np.abs(numbers[numbers != 0]) if either_sign else numbers)
    if not 0 < numbers.size <= _MOST_VALUES or not np.all((numbers > 0) & (numbers <= greatest)):
        raise InputError(f"{name}: expected 1 to {_MOST_VALUES} values, each above 0 and up to {greatest:g} {unit}.")
    return numbers


def _narrowed(config: RunConfig, span: float | None, threshold: Any) -> RunConfig:
    """Return the configuration with the one span and the threshold that are asked for."""
    need_conjunction(config, "a burn to avoid an encounter")
    if config.window:
        raise config.origin.error(
            "conjunction.start",
            "a burn is sought for one approach, and this is a window. `odxcorr run` lists its approaches; choose one "
            "with --set conjunction.near=TIME, and remove the window's keys, as in --set conjunction.start= "
            "--set conjunction.stop=. The approaches around it are checked too",
        )
    level = config.threshold if threshold is None else as_scalar("threshold", threshold, "1")
    if not 0 < level < 1:
        raise InputError(f"threshold: expected a probability between 0 and 1, not {level:g}.")
    return replace(config, spans=[min(config.spans) if span is None else span], threshold=level)


def _today(
    config: RunConfig, covariance_only: bool, name: str | None, number: int | None, errors: ExecutionErrors
) -> tuple[Branch, xr.Dataset, list[Diagnostic]]:
    """Filter the tracking. Return the branch without a burn, its entry of the conjunction dataset, and its warnings."""
    names, path = list(config.system.layout.objects), config.origin.path
    if name is not None and name not in names:
        raise InputError(f"{path}: there is no object {excerpt(name)}. {suggest(name, names)}")
    campaign, filtered = filter_spans(config, covariance_only)
    events = events_of(campaign, filtered)
    conjunction = conjunctions(campaign, filtered, events)[0]
    if number is not None and not 0 <= number < len(events):
        raise InputError(f"{path}: there is no event {number}: the scenario has {len(events)}, counted from 0.")
    ranked = by_risk(conjunction) if number is None else [number]
    own = [e for e in ranked if name is None or names.index(name) in events[e].pair]
    if not own:
        pair = " and ".join(names[index] for index in events[ranked[0]].pair)
        which = "any event" if number is None else f"event {number}"
        raise InputError(f"{path}: {name} is not in {which}. Event {ranked[0]} is that of {pair}.")
    event, today = events[own[0]], conjunction.isel(event=own[0], span=0)
    if np.isnan(today.pc).any():
        raise InputError(
            f"{path}: Pc is withheld, so no burn can be sized. {' '.join(today.warnings.item().splitlines())} "
            "`odxcorr run` still gives the residuals and the orbits, and an earlier `span` may be sound."
        )
    today.attrs = today.attrs | event_attrs(conjunction, own[0], named=number is not None)
    mover = _mover(config, event.pair, name)
    notes = [*run_diagnostics(campaign, filtered), *of_cases(today)[0]]
    return Branch(campaign, filtered.snapshots[0], event, mover, errors), today, notes


def _mover(config: RunConfig, pair: tuple[int, int], name: str | None) -> int:
    """Return the object that burns: the one of that name, or else the first of the pair that is estimated."""
    names, given = list(config.system.layout.objects), {orbit.index for orbit in config.given}
    free = [index for index in pair if index not in given]
    mover = (free or pair)[0] if name is None else names.index(name)
    if mover in given:
        other = f", or let {names[free[0]]} burn" if free else ""
        cause = f"an object that follows its file as given cannot take a burn. Give the file as `orbit.file`{other}"
        raise config.origin.error(("objects", names[mover], "ephemeris"), cause)
    return mover


def _limitations(scan: BurnMap, today: xr.Dataset) -> list[Diagnostic]:
    """Say where no burn clears, and where the map is less exact than the smallest burns."""
    notes = []
    for side in np.flatnonzero(np.isnan(scan.smallest).all(axis=0) & ~np.isnan(today.pc.values)):
        lowest = np.nanmin(scan.pc[..., side], initial=math.inf)
        notes.append(
            codes.NO_BURN_CLEARS(
                f"{CROSS[side].capitalize()} cross terms, no in-track burn of up to {format_speed(scan.limit)} clears "
                f"the threshold at any of these times. The lowest Pc on the map is {lowest:.2e}."
            )
        )
    unburnt = scan.pc[0, scan.delta_v.size // 2]
    if scan.refined or not np.allclose(unburnt, today.pc.values, rtol=0.1, atol=1e-12, equal_nan=True):
        notes.append(
            codes.MAP_APPROXIMATE(
                "The map's linear model is only a guide here: it differs from the scenario's method along the full "
                "dynamics. The smallest burns are those of the latter."
            )
        )
    elif scan.method == "peak":
        notes.append(
            codes.MAP_APPROXIMATE(
                "2D Pc does not hold here. The map's Pc is an estimate, within 15% of the curved 3D integral where it "
                "was checked. The smallest burns are those of that integral."
            )
        )
    return notes

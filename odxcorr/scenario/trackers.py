"""Building stations, crosslinks and on-board receivers from checked keys."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.earth import frames
from odxcorr.earth.time import Clock
from odxcorr.scenario import schema, schema_trackers
from odxcorr.scenario.custom_models import find_model
from odxcorr.scenario.document import Document, Key
from odxcorr.scenario.objects import gauss_markov_model, object_index, seconds
from odxcorr.scenario.validation import check_table
from odxcorr.state_layout import GaussMarkov
from odxcorr.tracking.custom_measurement import MeasurementModel
from odxcorr.tracking.measurements.base import IN_TRACKER_TABLE, Platform
from odxcorr.tracking.measurements.registry import TYPES, families_of, parameters_of
from odxcorr.tracking.measurements.station import CLOCK_ERROR, ERRORS, POSITION_ERRORS
from odxcorr.tracking.measurements.troposphere import Medium
from odxcorr.tracking.trackers import Channel, Tracker

_MIN_ELEVATION, _NAUTICAL_TWILIGHT = math.radians(5), math.radians(-12)
Place = tuple[str, ...]  # the path of a table in the scenario


def build_trackers(
    document: Document, spec: schema.Root, period: Callable[[int], float]
) -> list[tuple[Place, Tracker]]:
    """Return each tracker with its key. `period(i)` is the Keplerian period of object i at its epoch."""
    built: list[tuple[Place, Any, Tracker]] = []
    for name, station in spec.stations.items():
        built.append((("stations", name), station, _station(document, spec, name, station)))
    for name, link in spec.crosslinks.items():
        built.append((("crosslinks", name), link, _crosslink(document, spec, name, link)))
    for index, (name, craft) in enumerate(spec.objects.items()):
        if craft.gnss:
            key = ("objects", name, "gnss")
            channels = _channels(document, key, craft.gnss, Platform.RECEIVER)
            errors = _errors(document, key, craft.gnss, Platform.RECEIVER)
            built.append((key, craft.gnss, Tracker(name, craft.alias or name, channels, [index], errors=errors)))
    trackers = [(key, _scheduled(document, spec, key, table, tracker, period)) for key, table, tracker in built]
    given = {index for index, craft in enumerate(spec.objects.values()) if craft.ephemeris is not None}
    return [(key, _without_targets(tracker, given)) for key, tracker in trackers]


def _without_targets(tracker: Tracker, given: set[int]) -> Tracker:
    """Return the tracker without the objects that follow their `ephemeris`. If it has no others, it is disabled."""
    if not given.intersection(tracker.targets):
        return tracker
    targets = [index for index in tracker.targets if index not in given]
    return replace(tracker, targets=targets) if targets else replace(tracker, enabled=False)


def _crosslink(document: Document, spec: schema.Root, name: str, table: schema_trackers.Crosslink) -> Tracker:
    key = ("crosslinks", name)
    host, target = (object_index(document, (*key, "objects"), spec, end) for end in table.objects)
    if host == target:
        raise document.error((*key, "objects"), "a crosslink needs two different objects")
    return Tracker(
        name=name,
        alias=table.alias or name,
        channels=_channels(document, key, table, Platform.CROSSLINK),
        targets=[target],
        host=host,
        max_range=table.max_range or math.inf,
        errors=_errors(document, key, table, Platform.CROSSLINK),
    )


def _channel(document: Document, key: Place, table: schema_trackers.Channel) -> Channel:
    if table.noise is None:
        raise document.error((*key, "noise"), "this key is required")
    if table.bias and table.bias.per_pass and table.bias.half_life:
        raise document.error((*key, "bias"), "give either `half_life` or `per_pass`")
    return Channel(table.noise, gauss_markov_model(table.bias))


def _custom_channel(document: Document, key: Place, keys: schema_trackers.CustomChannel) -> Channel:
    """Return the channel of a model of the user's own, whose unit the noise and the bias must suit."""
    model = find_model(document, key, MeasurementModel)
    if model.name in ERRORS or any(model.name in (listed.name, *listed.synonyms) for listed in TYPES):
        raise document.error(key, "a built-in measurement type or error has this name. Give the model another")
    table = check_table(document, key, schema_trackers.channel_table(model.unit), keys.model_dump(exclude_none=True))
    return replace(_channel(document, key, table), model=model)


def _channels(document: Document, key: Place, table: Any, platform: Platform) -> dict[str, Channel]:
    """Return the channel of each measurement type that a tracker's table asks for, by the type's name."""
    types_by_key = {name: types for family in families_of(platform) for name, types in family.types_by_key.items()}
    channels: dict[str, Channel] = {}
    for name, types in types_by_key.items():
        if name == IN_TRACKER_TABLE:
            if table.noise is None and table.bias is None:
                continue
            channel = _channel(document, key, table)
        elif getattr(table, name) is None:
            continue
        else:
            channel = _channel(document, (*key, name), getattr(table, name))
        channels |= {measurement_type.name: channel for measurement_type in types}
    for name, keys in table.custom_measurements.items():
        channels[name] = _custom_channel(document, (*key, "custom_measurements", name), keys)
    if not channels and IN_TRACKER_TABLE in types_by_key:
        raise document.error((*key, "noise"), "this key is required")
    if not channels:
        raise document.error(key, f"it measures nothing. Give it one of: {', '.join(types_by_key)}")
    return channels


def _site(document: Document, key: Place, table: schema_trackers.Station) -> Floats:
    geodetic = table.latitude, table.longitude, table.height
    if table.position is not None and geodetic == (None, None, None):
        site = np.array(table.position)
    elif table.position is None and table.latitude is not None and table.longitude is not None:
        site = frames.from_geodetic(table.latitude, table.longitude, table.height or 0.0)
    else:
        raise document.error(key, "give either `latitude`, `longitude` and `height`, or `position`")
    height = float(frames.to_geodetic(site)[2])
    if not -2e3 < height < 50e3:
        raise document.error(key, f"it is not on the ground: its height is {height / 1e3:.6g} km. Check the units")
    return site


def _station(document: Document, spec: schema.Root, name: str, table: schema_trackers.Station) -> Tracker:
    key = ("stations", name)
    channels = _channels(document, key, table, Platform.STATION)
    optical = any(listed.optical for listed in TYPES if listed.name in channels)
    names = spec.objects if table.objects is None else table.objects
    max_sun_elevation = _NAUTICAL_TWILIGHT if optical else math.pi / 2
    return Tracker(
        name=name,
        alias=table.alias or name,
        channels=channels,
        targets=sorted({object_index(document, (*key, "objects"), spec, target) for target in names}),
        site=_site(document, key, table),
        min_elevation=_MIN_ELEVATION if table.min_elevation is None else table.min_elevation,
        max_range=table.max_range or math.inf,
        sunlit=optical if table.sunlit is None else table.sunlit,
        max_sun_elevation=max_sun_elevation if table.max_sun_elevation is None else table.max_sun_elevation,
        medium=Medium(
            table.troposphere,
            table.refraction,
            table.pressure,
            table.temperature,
            table.humidity,
            table.wavelength or Medium.wavelength,
        ),
        errors=_errors(document, key, table, Platform.STATION),
    )


def _errors(document: Document, key: Place, table: Any, platform: Platform) -> dict[str, GaussMarkov]:
    """Return the model of each state that a tracker has besides its measurement biases."""
    keys = {parameter.name: parameter.name for parameter in parameters_of(platform)}
    if platform is Platform.STATION:
        keys = {**dict.fromkeys(POSITION_ERRORS, "position_error"), **keys, CLOCK_ERROR: "clock_offset"}
    errors = {}
    for name, error_key in keys.items():
        model = gauss_markov_model(getattr(table, error_key))
        if model is None:
            continue
        if model.per_pass:
            raise document.error((*key, error_key, "per_pass"), "only a measurement's bias can be drawn for each pass")
        errors[name] = model
    return errors


def _scheduled(
    document: Document,
    spec: schema.Root,
    key: Place,
    table: schema_trackers.Schedule,
    tracker: Tracker,
    period: Callable[[int], float],
) -> Tracker:
    """Return the tracker with its schedule, and with the conventions of its signal."""
    clock = Clock(spec.start)
    windows = []
    for number, window in enumerate(table.windows or []):
        window_key: Key = (*key, "windows", number)
        if window.start is not None and window.orbits_before_tca is None:
            first = seconds(document, (*window_key, "start"), clock, window.start)
        elif window.start is None and window.orbits_before_tca is not None and spec.conjunction:
            first_object = tracker.host if tracker.host >= 0 else min(tracker.targets, default=0)
            middle = float(clock.seconds(spec.conjunction.anchor)) - window.orbits_before_tca * period(first_object)
            first = round(middle - window.duration / 2, 6)
        else:
            raise document.error(window_key, "give either `start`, or `orbits_before_tca` and a `[conjunction]`")
        windows.append((round(first, 9), round(first + window.duration, 9)))
    if isinstance(table, schema_trackers.Signal):
        whole = (table.two_way or spec.tracking.two_way) == "whole"
        counted = None if table.doppler is None else table.doppler == "counted"
        tracker = replace(tracker, whole_trip=whole, counted=counted)
    tracker = replace(tracker, pass_gap=table.pass_gap or max(tracker.pass_gap, 2.5 * table.cadence))
    return replace(
        tracker, enabled=table.enabled, cadence=table.cadence, windows=None if table.windows is None else windows
    )

"""The scenario of a filter that goes on: its model alone, whose objects may change and which has no end."""

import copy
import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, gram
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.orbits import StateAtEpoch
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.formats.space_weather import Record, read_space_weather
from odxcorr.formats.tracking_dataset import GivenTracking
from odxcorr.inputs.arguments import as_path, describe
from odxcorr.model.custom import Models, as_models
from odxcorr.model.joint_prior import JointPrior
from odxcorr.scenario.building import build_config, read_measurements
from odxcorr.scenario.data_start import with_keys
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.document import Document, lower_keys
from odxcorr.scenario.filter_model import matching
from odxcorr.scenario.includes import expand
from odxcorr.scenario.loading import Scenario, ScenarioLike, read_document
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.validation import check
from odxcorr.state_layout import AXES
from odxcorr.tracking.trackers import Measurements

_MODEL_FILES = ("gravity_file", "space_weather")
_UNDATED_DAYS = 10  # the age up to which an added object without an epoch is taken to be given at `start`
_WEATHER_BLOCK = 20  # days for which one reading of the space weather serves


@dataclass(frozen=True)
class OngoingScenario:
    """A scenario without its tracking files, and with its tables of stations and its orbit files read in."""

    document: Document
    config: RunConfig  # with no measurements, no conjunction and no checkpoint

    @classmethod
    def of(cls, scenario: ScenarioLike) -> tuple["OngoingScenario", RunConfig]:
        """Return the model, and the configuration whose first estimate is the one that `run` starts from."""
        given = scenario._started if isinstance(scenario, Scenario) else read_document(scenario)
        first = build_config(given, model_only=True)
        first.refuse_given("a JointFilter")
        require_dense(first, "a JointFilter")
        given = with_keys(given, first.started)
        document = expand(given, [])
        spec = check(document)
        if isinstance(scenario, Scenario):
            first = scenario._config if scenario._config.measurements is None else first
        elif spec.tracking.files is None and (spec.conjunction or spec.tracking.stop):  # it describes a simulation
            first = build_config(given)
        data = copy.deepcopy(document.data)
        for key in ("files", "resume", "stop"):
            data.get("tracking", {}).pop(key, None)
        _split_joint_prior(data, first.system.joint_prior)
        return cls._build(Document(given.path, given.folder, "", data, models=given.models)), first

    @classmethod
    def stored(cls, path: Path, text: str, folder: Path, models: Models) -> "OngoingScenario":
        """Return the scenario that the file `path` carries. Its files are in `folder`, or else beside that one."""
        document = replace(Document.parse(path, text), written="", folder=folder, models=as_models(models))
        for forces in _force_tables(document.data):
            for key in set(_MODEL_FILES) & set(forces):
                beside = path.absolute().with_name(Path(forces[key]).name)
                if not document.file(forces[key]).is_file() and beside.is_file():
                    forces[key] = str(beside)
        return cls._build(document)

    @classmethod
    def _build(cls, document: Document) -> "OngoingScenario":
        config = build_config(document, model_only=True)
        require_dense(config, "a JointFilter")
        return cls(document, config)

    def between(self, first: float, last: float) -> RunConfig:
        """Return the configuration for these times alone, with the space weather that its file now gives for them."""
        config, system = replace(self.config, interval=(first, last)), self.config.system
        if not system.forces.weather.days:
            return config
        stated, assumed = _force_tables(self.document.data)
        path = self.document.file((stated | assumed)["space_weather"])
        middle = int(system.clock.instants((first + last) / 2)) // time.DAY
        modified = path.stat().st_mtime_ns if path.is_file() else 0
        record = _weather_record(path.absolute(), modified, middle - middle % _WEATHER_BLOCK)
        forces = replace(system.forces, weather=record.applied_to(system.forces.weather))
        return replace(config, system=replace(system, forces=forces))

    def read(self, tracking: Any, now: float, warnings: list[Diagnostic]) -> Measurements:
        """Return the measurements of a DataFrame, a dataset, a file or a list of those, for a filter at `now`."""
        given = tracking if isinstance(tracking, list | tuple) else [tracking]
        sources = [as_path("tracking", item) if isinstance(item, str | os.PathLike) else item for item in given]
        if wrong := [item for item in sources if not isinstance(item, Path | GivenTracking)]:
            expected = "a DataFrame, an xarray Dataset, a file, or a list of those"
            raise InputError(f"tracking: expected {expected}, not {describe(wrong[0])}.")
        sources = [item for item in sources if isinstance(item, Path) or not _has_no_rows(item)]
        return read_measurements(self.document, sources, self.config.system, warnings, now=now)

    def with_object(
        self, name: str, keys: Any, crosslinks: Any, stations: Sequence[str], now: float, orbits: Floats
    ) -> tuple["OngoingScenario", RunConfig]:
        """Return the scenario with one more object, and a configuration that gives that object's prior.

        The new object is the last of that configuration, whose `start` is when its prior is to be taken: at its
        epoch, but within the filter's life so far. `orbits` (objects, 6) are the others' estimates at `now`.
        """
        clock, warnings = self.config.system.clock, list[Diagnostic]()
        present = int(clock.instants(now))
        document = expand(self._with_tables(name, keys, crosslinks, stations, present), warnings)
        document = Document(document.path, document.folder, "", document.data, models=document.models)
        table, spec = document.data["objects"][name], check(document).objects[name]
        if spec.ephemeris is not None:
            raise document.error(("objects", name, "ephemeris"), "a JointFilter needs every object to be estimated")
        if spec.prior is None or spec.orbit is None:
            raise document.error(("objects", name, "orbit" if spec.prior else "prior"), "this key is required")
        prior_epoch = spec.prior.epoch or clock.origin
        start = min(max(prior_epoch, clock.origin), present)
        if start == clock.origin and (spec.orbit.epoch != present or not now):  # as if the scenario had always had it
            scenario = self._build(document)
            return scenario, replace(scenario.config, warnings=warnings + _about(name, scenario.config))
        placing = build_config(self._placing(document, name, start, present, orbits), model_only=True)
        epoch = int(placing.system.clock.instants(placing.system.objects[-1].orbit.epoch))
        self._fix_relative_orbits(document.data)
        table["orbit"] = _orbit_keys(placing.anchors[-1], epoch)
        for dated, instant in ((table["orbit"], epoch), (table["prior"], prior_epoch)):
            if abs(instant - clock.origin) > limits.ARC_DAYS * time.DAY:  # from here on they only size the noise
                del dated["epoch"]
        return self._build(document), replace(placing, warnings=warnings + _about(name, placing))

    def _fix_relative_orbits(self, data: dict[str, Any]) -> None:
        """Write each orbit that is given relative to another as a state, which needs neither it nor propagating."""
        system = self.config.system
        for craft, anchor in zip(system.objects, self.config.anchors, strict=True):
            if not isinstance(craft.orbit, StateAtEpoch):
                epoch = int(system.clock.instants(craft.orbit.epoch))
                data["objects"][craft.name]["orbit"] = _orbit_keys(anchor, epoch)

    def _with_tables(self, name: str, keys: Any, crosslinks: Any, stations: Sequence[str], present: int) -> Document:
        """Return the document with a new object and its crosslinks."""
        for argument, value in (("mapping", keys), ("crosslinks", crosslinks)):
            if not isinstance(value, Mapping):
                raise InputError(f"{argument}: expected a mapping laid out as the TOML, not {describe(value)}.")
        data = copy.deepcopy(self.document.data)
        added = lower_keys(self.document.as_toml((), {"objects": {name: keys}, "crosslinks": crosslinks}))
        for group, tables in added.items():
            for new in set(tables) & set(data.setdefault(group, {})):
                raise self.document.error((group, new), "the filter already has one of this name")
            data[group] |= tables
        self._state_epochs(name, data, present)
        orbit = data["objects"][name].get("orbit")
        if isinstance(orbit, dict) and isinstance(orbit.get("file"), str) and os.path.isfile(orbit["file"]):
            orbit["file"] = os.path.abspath(orbit["file"])
        known = check(self.document).stations
        for station in stations:
            if station not in known:
                raise InputError(f"stations: there is no station {excerpt(station)}. {suggest(station, known)}")
            if (tracked := known[station].objects) is not None:
                data["stations"][station]["objects"] = [*tracked, name]
        return replace(self.document, data=data)

    def _state_epochs(self, name: str, data: dict[str, Any], present: int) -> None:
        """Write out the epochs that a new object leaves to their defaults, which are those of a scenario.

        In an old filter, nobody means `start`. There the orbit needs its epoch, and the prior holds at the same one.
        """
        orbit, prior = (data["objects"][name].get(key) for key in ("orbit", "prior"))
        if not isinstance(orbit, dict):
            return  # the schema will refuse it
        origin = self.config.system.clock.origin
        is_old, default = present - origin > _UNDATED_DAYS * time.DAY, time.format_time(origin, 9)
        if "epoch" not in orbit and not ("meets" in orbit and "conjunction" in data):
            if is_old:
                cause = f"this key is required once the filter is over {_UNDATED_DAYS} days old"
                advice = f"For an orbit that holds now, give the filter's `time`, {time.format_time(present, 3)}Z"
                raise self.document.error(("objects", name, "orbit", "epoch"), f"{cause}. {advice}")
            orbit["epoch"] = default
        if isinstance(prior, dict):
            prior.setdefault("epoch", orbit.get("epoch", time.format_time(present, 9)) if is_old else default)

    def _placing(self, document: Document, name: str, start: int, present: int, orbits: Floats) -> Document:
        """Return a scenario from `start` of the new object, and of any that its orbit refers to, as now estimated."""
        tables, objects = document.data["objects"], {}
        for other, orbit in zip(self.config.system.layout.objects, orbits, strict=True):
            if other in (tables[name]["orbit"].get(key) for key in ("relative_to", "meets")):
                objects[other] = _without(tables[other], "burns", "gnss") | {
                    "orbit": _orbit_keys(orbit, present),
                    "prior": {"position": "1 m", "velocity": "1 mm/s"},
                }
        data: dict[str, Any] = {key: document.data[key] for key in ("forces", "conjunction") if key in document.data}
        data["filter"] = {"forces": document.data.get("filter", {}).get("forces", {})}
        data |= {"start": time.format_time(start, 9), "objects": objects | {name: _without(tables[name], "gnss")}}
        return replace(document, data=data)

    def without_object(self, name: str) -> "OngoingScenario":
        """Return the scenario without an object, its crosslinks, and whatever else names it."""
        spec, data = check(self.document), copy.deepcopy(self.document.data)
        if name not in spec.objects:
            raise InputError(f"name: the filter has no object {excerpt(name)}. {suggest(name, spec.objects)}")
        if len(spec.objects) == 1:
            raise InputError(f"name: {excerpt(name)} is the filter's only object, and cannot be removed.")
        self._fix_relative_orbits(data)
        links = [link for link, table in spec.crosslinks.items() if name in table.objects]
        for tables in (data, data.get("filter", {})):
            for group, names in (("objects", [name]), ("crosslinks", links)):
                if group in tables:
                    tables[group] = _without(tables[group], *names)
        for group in ("sensors", "stations"):
            for tracker, table in data.get(group, {}).items():
                if "objects" in table:
                    table["objects"] = [other for other in getattr(spec, group)[tracker].objects if other != name]
        return self._build(_without_idle_patterns(replace(self.document, data=data)))


def _about(name: str, config: RunConfig) -> list[Diagnostic]:
    return [warning for warning in config.warnings if name in warning.objects]


def _split_joint_prior(data: dict[str, Any], joint: JointPrior | None) -> None:
    """Write each object's marginal in place of `joint_prior`, which has served, and would tie the objects together."""
    if joint is None:
        return
    del data["joint_prior"]
    for name, table in data["objects"].items():
        if f"{name}.x" in joint.labels:
            covariance = gram(joint.root[[joint.labels.index(f"{name}.{axis}") for axis in AXES]])
            table["prior"] = {"frame": "RTN" if joint.in_rtn else "GCRF", "covariance": covariance.tolist()}


def _has_no_rows(tracking: GivenTracking) -> bool:
    if isinstance(tracking, xr.Dataset):
        return "value" in tracking and not tracking["value"].size
    return not len(tracking) and len(tracking.columns) > 0


def _without_idle_patterns(document: Document) -> Document:
    """Drop the patterns of `filter.ignore` and `filter.consider` that no longer match a parameter."""
    choices = check(document).filter
    for key in ("ignore", "consider"):
        if patterns := getattr(choices, key):
            table = _without(document.data["filter"], "consider", key)
            plain = replace(document, data=document.data | {"filter": table})
            if key == "ignore":  # it is matched before each object is given a filter of its own
                table.pop("joint", None)
            layout = build_config(plain, model_only=True).system.layout
            document.data["filter"][key] = [p for p in patterns if matching(document, key, [p], layout, required=False)]
    return document


def _without(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _orbit_keys(state: Floats, epoch: int) -> dict[str, str]:
    return {
        "epoch": time.format_time(epoch, 9),
        "position": f"{state[:3].tolist()} m",
        "velocity": f"{state[3:].tolist()} m/s",
    }


def _force_tables(data: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the scenario's `forces`, and those that the filter assumes over them."""
    return [data.get("forces", {}), data.get("filter", {}).get("forces", {})]


@functools.lru_cache(maxsize=4)
def _weather_record(path: Path, modified: int, day: int) -> Record:
    """Return enough days about `day` for the longest interval. The time `modified` tells a renewed file apart."""
    return read_space_weather(path, day, limits.ARC_DAYS // 2 + 2 * _WEATHER_BLOCK)

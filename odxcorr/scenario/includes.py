"""Reading fleets and files of stations, orbits and priors into a scenario's keys, so that these stand alone."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import tomli_w

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.orbits import from_tle
from odxcorr.earth import time
from odxcorr.formats.element_set import ElementSet, staleness
from odxcorr.formats.fields import EARTH_NAMES, Fields, known_frame
from odxcorr.formats.oem import Segment
from odxcorr.formats.segments import useable_rows
from odxcorr.formats.state_table import as_ephemeris
from odxcorr.formats.stations import read_stations
from odxcorr.scenario.document import Document, station_files
from odxcorr.scenario.element_prior import default_prior, nearest_set, prior_of
from odxcorr.scenario.fleets import compact, with_members
from odxcorr.scenario.joint_prior import covers, expand_joint_prior
from odxcorr.scenario.measured_density import spell_out_measured
from odxcorr.scenario.names import identifier
from odxcorr.scenario.orbit_files import Ephemeris, OrbitFiles, gcrf_states, names_of, nearest_row, notes_of, prior_keys
from odxcorr.scenario.prior_covariance import indefinite, symmetric
from odxcorr.scenario.quantities import as_instant
from odxcorr.scenario.validation import merge

_FAR = 3600 * time.SECOND  # from the nearest state of an ephemeris


@dataclass(frozen=True)
class _Expanded(Document):
    ephemerides: Mapping[str, Ephemeris] = field(default_factory=dict, compare=False)
    spelt_out: Document | None = field(default=None, compare=False)  # with its fleets' members, and nothing else

    @property
    def text(self) -> str:
        """The scenario as it applies, with its fleets as they were stated."""
        if self.spelt_out is None or self.unexpanded is None:
            return super().text
        stated = self.unexpanded
        while stated.unexpanded:
            stated = stated.unexpanded
        return tomli_w.dumps(compact(self.data, stated.data, self.spelt_out))


def ephemerides_of(document: Document) -> Mapping[str, Ephemeris]:
    """Return the files that orbits were taken from, by the object's name."""
    return document.ephemerides if isinstance(document, _Expanded) else {}


def expand(document: Document, warnings: list[Diagnostic]) -> Document:
    """Return the document with the members of its fleets, and with the keys that its files give."""
    stated, document = document, with_members(document)
    data, ephemerides = copy.deepcopy(document.data), {}
    spell_out_measured(data.get("forces"))
    if isinstance(data.get("filter"), dict):
        spell_out_measured(data["filter"].get("forces"))
    for sensor, name in station_files(data).items():
        rows = read_stations(document.file(str(name)))
        data["stations"] = merge(
            {row: {"sensor": sensor} | keys for row, keys in rows.items()}, data.get("stations", {})
        )
        del data["sensors"][sensor]["stations"]
    joint_prior = expand_joint_prior(document, data, warnings)
    objects = data["objects"] if isinstance(data.get("objects"), dict) else {}
    files = OrbitFiles()
    for name, table in objects.items():
        if not isinstance(table, dict):
            continue
        has_prior = "prior" in table or "ephemeris" in table or covers(joint_prior, name)  # or needs none from `orbit`
        if isinstance(table.get("orbit"), dict) and "file" in table["orbit"]:
            ephemerides[name] = _read_orbit(document, files, name, table, has_prior, warnings)
        elif not has_prior:
            _add_tle_prior(document, name, table, warnings)
    if data == stated.data:
        return stated
    spelt_out = None if document is stated else document
    expanded = _Expanded(**{key.name: getattr(document, key.name) for key in fields(Document)})
    return replace(expanded, data=data, unexpanded=stated, ephemerides=ephemerides, spelt_out=spelt_out)


def _read_orbit(
    document: Document, files: OrbitFiles, name: str, table: dict[str, Any], has_prior: bool, warnings: list[Diagnostic]
) -> Ephemeris:
    key, orbit = ("objects", name, "orbit"), table["orbit"]
    if others := set(orbit) - {"file", "epoch"}:
        raise document.error((*key, min(others)), "this key does not go with `file`")
    try:
        epoch = as_instant(orbit.get("epoch", document.data.get("start")))
    except ValueError as error:
        raise document.error((*key, "epoch") if "epoch" in orbit else "start", str(error)) from None
    path = document.file(str(orbit["file"]))
    content = files.content_of(path, names_of(name, table))
    _check_name(document, name, content[0].meta, warnings)
    if element_sets := [item for item in content if isinstance(item, ElementSet)]:
        _take_elements(name, table, element_sets, epoch, has_prior, warnings)
        return Ephemeris(str(orbit["file"]), [])
    segments = as_ephemeris(path, content, None)
    warnings += notes_of(segments, name)
    if not any(_is_about_earth(segment) for segment in segments):
        segments[0].meta.require_earth("CENTER_NAME")
    if not (segments := [segment for segment in segments if useable_rows(segment).size]):
        raise document.error((*key, "file"), "no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    segment = min(reversed(segments), key=lambda s: max(0, s.useable_span[0] - epoch, epoch - s.useable_span[1]))
    meta, row = segment.meta, nearest_row(segment, epoch)
    instant, state = segment.instants[row], gcrf_states(segment, row)
    table["orbit"] = _orbit_keys(instant, state)
    if abs(instant - epoch) > _FAR and len(segment.instants) > 1:
        hours = abs(instant - epoch) / time.SECOND / 3600
        message = f"The nearest state of {name} in {orbit['file']} is {hours:.3g} h away, and is propagated."
        warnings.append(codes.ORBIT_STATE_FAR(message, [name]))
    if "MAN_EPOCH_IGNITION" in meta:
        warnings.append(codes.MANOEUVRE_NOT_APPLIED(f"The manoeuvres in {orbit['file']} are not applied.", [name]))
    if not has_prior:
        table["prior"] = _prior(document, name, segment, instant)
    comparable = [s for s in segments if _is_about_earth(s) and known_frame(s.meta.text("REF_FRAME", ""))]
    return Ephemeris(str(orbit["file"]), comparable)


def _orbit_keys(instant: int, state: Floats) -> dict[str, str]:
    position, velocity = state[:3].tolist(), state[3:].tolist()
    return {"epoch": time.format_time(instant, 9), "position": f"{position} m", "velocity": f"{velocity} m/s"}


def _check_name(document: Document, name: str, meta: Fields, warnings: list[Diagnostic]) -> None:
    """Warn if the file says that the orbit is another object's."""
    table = document.data["objects"][name]
    source = f"The orbit of {name} comes from {table['orbit']['file']}, which says that it is that of"
    if (whose := meta.name("OBJECT_NAME", "")) != name and whose in document.data["objects"]:
        warnings.append(codes.ORBIT_NAME_MISMATCH(f"{source} {whose}.", [name, whose]))
    number, own = meta.text("NORAD_CAT_ID", ""), str(table.get("catalog_number", ""))
    if number and own and identifier(number) != identifier(own):
        warnings.append(codes.ORBIT_NAME_MISMATCH(f"{source} number {number}, and not {own}.", [name]))


def _take_elements(
    name: str,
    table: dict[str, Any],
    element_sets: list[ElementSet],
    epoch: int,
    has_prior: bool,
    warnings: list[Diagnostic],
) -> None:
    """Give an object SGP4's state at `epoch`, from the set that is nearest in time, and a prior if it needs one."""
    elements = nearest_set(element_sets, epoch)
    segment = elements.at(np.array([epoch]))
    state, age = gcrf_states(segment, 0), elements.age_days(epoch)
    table["orbit"] = _orbit_keys(epoch, state)
    warnings += notes_of([segment], name) + staleness(name, age)
    if not has_prior:
        table["prior"] = prior_of(name, elements, epoch, warnings)


def _add_tle_prior(document: Document, name: str, table: dict[str, Any], warnings: list[Diagnostic]) -> None:
    """Give the default prior to an object with `orbit.tle`."""
    if not isinstance(orbit := table.get("orbit"), dict) or "tle" not in orbit:
        return
    texts = orbit["tle"] if isinstance(orbit["tle"], list) else [orbit["tle"]]
    lines = [line.strip() for text in texts for line in str(text).splitlines() if line.strip()]
    if len(lines) < 2:
        return
    try:
        epoch = as_instant(orbit.get("epoch", document.data.get("start")))
        state, age = from_tle(lines[-2:], epoch)
    except ValueError:
        return  # the fault is named when the orbit is built
    table["prior"], note = default_prior(name, state, epoch, age)
    warnings.append(note)


def _is_about_earth(segment: Segment) -> bool:
    return segment.meta.text("CENTER_NAME", "").upper() in EARTH_NAMES


def _prior(document: Document, name: str, segment: Segment, instant: int) -> dict[str, Any]:
    if not (keys := prior_keys(segment, instant)):
        lack = "no covariance at a time that its states cover" if segment.covariances else "no covariance"
        raise document.error(("objects", name, "prior"), f"this key is required, since {segment.meta.where} has {lack}")
    if fault := indefinite(symmetric(document, ("objects", name, "prior"), keys["covariance"])):
        cause = f"this key is required, since the covariance in {segment.meta.where} is {fault}"
        raise document.error(("objects", name, "prior"), cause)
    return keys

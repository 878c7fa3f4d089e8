"""Reading files of stations, orbits and priors into a scenario's keys, so that the stored scenario stands alone."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import time
from odxcorr.formats.fields import EARTH_NAMES, known_frame
from odxcorr.formats.oem import Segment, read_orbits
from odxcorr.formats.stations import read_stations
from odxcorr.scenario.document import Document, station_files
from odxcorr.scenario.joint_prior import covers, expand_joint_prior
from odxcorr.scenario.measured_density import spell_out_measured
from odxcorr.scenario.orbit_files import Ephemeris, gcrf_states, nearest_row, prior_keys, segments_named, useable_rows
from odxcorr.scenario.quantities import as_instant
from odxcorr.scenario.validation import merge

_FAR = 3600 * time.SECOND  # from the nearest state of an ephemeris


@dataclass(frozen=True)
class _Expanded(Document):
    ephemerides: Mapping[str, Ephemeris] = field(default_factory=dict, compare=False)


def ephemerides_of(document: Document) -> Mapping[str, Ephemeris]:
    """Return the files that orbits were taken from, by the object's name."""
    return document.ephemerides if isinstance(document, _Expanded) else {}


def expand(document: Document, warnings: list[Diagnostic]) -> Document:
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
    for name, table in objects.items():
        if isinstance(table, dict) and isinstance(table.get("orbit"), dict) and "file" in table["orbit"]:
            ephemerides[name] = _read_orbit(document, name, table, covers(joint_prior, name), warnings)
    if data == document.data:
        return document
    return replace(_Expanded(**vars(document)), data=data, unexpanded=document, ephemerides=ephemerides)


def _read_orbit(
    document: Document, name: str, table: dict[str, Any], has_prior: bool, warnings: list[Diagnostic]
) -> Ephemeris:
    key, orbit = ("objects", name, "orbit"), table["orbit"]
    if others := set(orbit) - {"file", "epoch"}:
        raise document.error((*key, min(others)), "this key does not go with `file`")
    try:
        epoch = as_instant(orbit.get("epoch", document.data.get("start")))
    except ValueError as error:
        raise document.error((*key, "epoch") if "epoch" in orbit else "start", str(error)) from None
    in_file = read_orbits(document.file(str(orbit["file"])))
    if not (segments := segments_named(in_file, [name, table.get("alias", "")])):
        raise document.error((*key, "file"), "the file holds several objects, and none has this one's name or `alias`")
    if not any(_is_about_earth(segment) for segment in segments):
        segments[0].meta.require_earth("CENTER_NAME")
    if not (segments := [segment for segment in segments if useable_rows(segment).size]):
        raise document.error((*key, "file"), "no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    segment = min(reversed(segments), key=lambda s: max(0, s.useable_span[0] - epoch, epoch - s.useable_span[1]))
    meta, row = segment.meta, nearest_row(segment, epoch)
    instant, state = segment.instants[row], gcrf_states(segment, row)
    table["orbit"] = {
        "epoch": time.format_time(instant, 9),
        "position": f"{state[:3].tolist()} m",
        "velocity": f"{state[3:].tolist()} m/s",
    }
    if abs(instant - epoch) > _FAR and len(segment.instants) > 1:
        hours = abs(instant - epoch) / time.SECOND / 3600
        message = f"The nearest state of {name} in {orbit['file']} is {hours:.3g} h away, and is propagated."
        warnings.append(codes.ORBIT_STATE_FAR(message, [name]))
    if (whose := meta.name("OBJECT_NAME", "")) != name and whose in document.data["objects"]:
        message = f"The orbit of {name} comes from {orbit['file']}, which says that it is that of {whose}."
        warnings.append(codes.ORBIT_NAME_MISMATCH(message, [name, whose]))
    if "MAN_EPOCH_IGNITION" in meta:
        warnings.append(codes.MANOEUVRE_NOT_APPLIED(f"The manoeuvres in {orbit['file']} are not applied.", [name]))
    if "prior" not in table and not has_prior:
        table["prior"] = _prior(document, name, segment, instant)
    comparable = [s for s in segments if _is_about_earth(s) and known_frame(s.meta.text("REF_FRAME", ""))]
    return Ephemeris(str(orbit["file"]), comparable)


def _is_about_earth(segment: Segment) -> bool:
    return segment.meta.text("CENTER_NAME", "").upper() in EARTH_NAMES


def _prior(document: Document, name: str, segment: Segment, instant: int) -> dict[str, Any]:
    if not (keys := prior_keys(segment, instant)):
        lack = "no covariance at a time that its states cover" if segment.covariances else "no covariance"
        raise document.error(("objects", name, "prior"), f"this key is required, since {segment.meta.where} has {lack}")
    return keys

"""Objects with an `ephemeris`: they follow a file as given, and are not estimated.

Each keeps its place in the joint state through a stand-in that no tracker measures. The stand-in feels the shared
density, which gives the cross terms. `pipeline.given_objects` puts the file in its place wherever it would be seen.
"""

import copy
import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from odxcorr import codes
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.force_model import Prior
from odxcorr.earth.time import DAY, format_time
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.oem import Segment
from odxcorr.formats.segments import useable_rows
from odxcorr.formats.state_table import as_ephemeris
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document
from odxcorr.scenario.element_prior import nearest_set, prior_of
from odxcorr.scenario.joint_prior import covers
from odxcorr.scenario.objects import build_prior
from odxcorr.scenario.orbit_files import OrbitFiles, gcrf_states, names_of, nearest_row, notes_of
from odxcorr.scenario.prior_covariance import indefinite
from odxcorr.scenario.validation import check_table

_OF_AN_ESTIMATE = (  # the keys that mean nothing without one
    "orbit",
    "drag_error",
    "solar_pressure_error",
    "acceleration_noise",
    "empirical_acceleration",
    "transponder_bias",
    "custom_forces",
)
_AFTER_END = DAY // 2  # of the scenario, for which element sets are followed: TCA may be later than `near`
_OPEN_ENDED = 7 * DAY  # from `start`, if the scenario states no end
_NO_DRAG = {"mass": "1 kg", "area": "1 m2", "drag_coefficient": 0.0, "reflectivity": 0.0}


@dataclass(frozen=True, eq=False)
class GivenOrbit:
    """The file that the object `index` follows. `prior` is its uncertainty if the file has no covariance."""

    index: int
    name: str
    file: str
    segments: Sequence[Segment]
    prior: Prior | None

    @property
    def digest(self) -> str:
        """A digest of the file's numbers."""
        digest = hashlib.sha256()
        for segment in self.segments:
            digest.update(np.array([*segment.useable_span, *segment.instants]).tobytes())
            digest.update(np.array(segment.states).tobytes())
            for matrix in segment.covariances:
                digest.update(np.int64(matrix.instant).tobytes() + matrix.values.tobytes())
        return digest.hexdigest()[:16]


def read_given(document: Document, spec: schema.Root, warnings: list[Diagnostic]) -> list[GivenOrbit]:
    """Read each object's `ephemeris`, and refuse what cannot go with it."""
    given, files = [], OrbitFiles()
    for index, (name, table) in enumerate(spec.objects.items()):
        if table.ephemeris is None:
            continue
        _check_keys(document, spec, name)
        segments, prior = _read(document, spec, files, name, document.file(table.ephemeris), warnings)
        warnings += notes_of(segments, name)
        if not (segments := [segment for segment in segments if useable_rows(segment).size]):
            cause = "no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME"
            raise document.error(("objects", name, "ephemeris"), cause)
        if (whose := segments[0].meta.name("OBJECT_NAME", "")) != name and whose in spec.objects:
            message = f"The orbit of {name} comes from {table.ephemeris}, which says that it is that of {whose}."
            warnings.append(codes.ORBIT_NAME_MISMATCH(message, [name, whose]))
        has_covariance = any(matrix.values[:3, :3].any() for segment in segments for matrix in segment.covariances)
        if table.prior and not has_covariance:
            prior = build_prior(document, spec, name, warnings)
        if has_covariance and (fault := indefinite(np.array([m.values for s in segments for m in s.covariances]))):
            message = f"A covariance of {name} in {table.ephemeris} is {fault}, which is taken as zero."
            warnings.append(codes.COVARIANCE_REPAIRED(message, [name]))
        message = f"{name} follows {table.ephemeris} as given, and is neither tracked nor estimated."
        if prior:
            message += " The file has no covariance, so its prior is carried along it, without noise or cross terms."
        elif not has_covariance and not spec.conjunction:  # with one, this is a warning of its own
            message += " It has neither a covariance nor a prior, so its sigmas are zero."
        if unused := table.model_fields_set & {*_OF_AN_ESTIMATE, "gnss", *(["prior"] if has_covariance else [])}:
            message += f" These keys of it are not used: {', '.join(sorted(unused))}."
        if has_covariance and spec.forces.density_error and not (table.mass and table.area):
            message += " Without a mass and an area, its errors are taken as independent of the shared density."
        warnings.append(codes.EPHEMERIS_GIVEN(message, [name]))
        given.append(GivenOrbit(index, name, table.ephemeris, segments, prior))
    return given


def _read(
    document: Document, spec: schema.Root, files: OrbitFiles, name: str, path: Path, warnings: list[Diagnostic]
) -> tuple[list[Segment], Prior | None]:
    """Return an object's states, and the prior that element sets bring if the scenario gives none."""
    content = files.content_of(path, names_of(name, document.data["objects"][name]))
    if not (element_sets := [item for item in content if isinstance(item, ElementSet)]):
        return as_ephemeris(path, content, None), None
    prior, stated = None, spec.objects[name].prior
    if stated is None:
        keys = {"prior": prior_of(name, nearest_set(element_sets, spec.start), spec.start, warnings)}
        table = check_table(document, ("objects", name), schema.Object, keys)
        spec = spec.model_copy(update={"objects": {name: table}})
        prior, stated = build_prior(document, spec, name, warnings), spec.objects[name].prior
    ends = [spec.output.stop, *([spec.conjunction.near, spec.conjunction.stop] if spec.conjunction else [])]
    last = max((end + _AFTER_END for end in ends if end), default=spec.start + _OPEN_ENDED)
    instants = [spec.start, last, (stated and stated.epoch) or spec.start]
    return as_ephemeris(path, content, (min(instants), max(instants))), prior


def _check_keys(document: Document, spec: schema.Root, name: str) -> None:
    conjunction = spec.conjunction
    has_trials = (
        conjunction and conjunction.near is None and (conjunction.samples or conjunction.method == "montecarlo")
    )
    conflicts: list[tuple[Any, tuple[str, ...], str]] = [
        (
            any(b.enabled for b in spec.objects[name].burns.values()),
            ("objects", name, "burns"),
            "its burns are the file's",
        ),
        (covers(spec.joint_prior, name), ("joint_prior",), "a joint prior cannot cover it"),
        (spec.tracking.resume, ("tracking", "resume"), "this run cannot carry on from another"),
        (spec.filter.smooth, ("filter", "smooth"), "the joint state cannot be smoothed"),
        (has_trials, ("conjunction", "samples"), "a window's Monte Carlo has no dynamics to draw it through"),
    ]
    for link, table in spec.crosslinks.items():
        conflicts.append((table.enabled and name in table.objects, ("crosslinks", link), "it cannot be measured"))
    for is_stated, key, cause in conflicts:
        if is_stated:
            raise document.error(key, f"{name} follows its `ephemeris` and is not estimated, so {cause}")


def with_given_stand_ins(document: Document, spec: schema.Root, given: Sequence[GivenOrbit]) -> Document:
    """Return the document from which the model is built, with a stand-in for each of these objects."""
    if not given:
        return document
    data, anchors = copy.deepcopy(document.data), _anchor_instants(document, spec, [orbit.name for orbit in given])
    for orbit in given:
        table, epoch = spec.objects[orbit.name], anchors[orbit.name]
        segment = min(orbit.segments, key=lambda s: max(0, s.useable_span[0] - epoch, epoch - s.useable_span[1]))
        row = nearest_row(segment, epoch)
        position, velocity = gcrf_states(segment, row).reshape(2, 3).tolist()
        keys = {key: value for key, value in data["objects"][orbit.name].items() if key not in _OF_AN_ESTIMATE}
        if (table.mass is None) != (table.area is None):
            key = ("objects", orbit.name, "area" if table.mass else "mass")
            raise document.error(key, "a ballistic coefficient needs both `mass` and `area`")
        when = format_time(segment.instants[row], 9)
        keys["orbit"] = {"epoch": when, "position": f"{position} m", "velocity": f"{velocity} m/s"}
        keys |= {"prior": {"position": "1 mm", "velocity": "1e-6 m/s"}, "acceleration_noise": "0 m2/s3"}
        data["objects"][orbit.name] = keys | ({} if table.mass else _NO_DRAG)
    return replace(document, data=data)


def _anchor_instants(document: Document, spec: schema.Root, names: Sequence[str]) -> dict[str, int]:
    """Return when each stand-in must be on its file's orbit: where another orbit refers to it, or else near TCA."""
    near = spec.conjunction.anchor if spec.conjunction else None
    epochs = defaultdict[str | None, set[int]](set)  # by the object that is referred to
    for table in spec.objects.values():
        if (orbit := table.orbit) and not table.ephemeris:
            epochs[orbit.meets or orbit.relative_to].add(int(orbit.epoch or (orbit.meets and near) or spec.start))
    for name in names:
        if len(epochs[name]) > 1:
            cause = "the orbits that refer to this one must share an `epoch`"
            raise document.error(("objects", name, "ephemeris"), cause)
    return {name: min(epochs[name], default=near or spec.start) for name in names}

"""An ephemeris, or a receiver's own table, as tracking: fixes of position and velocity in ITRF."""

from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, Ints
from odxcorr.earth import frames, time
from odxcorr.errors import InputError
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.measurement_series import MeasurementFile, MeasurementSeries
from odxcorr.formats.object_names import identity, is_one_object, labels
from odxcorr.formats.oem import Segment
from odxcorr.formats.segments import to_gcrf_matrix, useable_rows
from odxcorr.formats.state_table import parse_state_table
from odxcorr.tracking.measurements.registry import BY_NAME

_TYPES = [BY_NAME[f"{quantity}_{axis}"] for quantity in ("position", "velocity") for axis in "xyz"]
_DENSE = 1800.0  # s; a fitted orbit's errors hardly change over a shorter step


def table_fixes(path: Path, text: str) -> MeasurementFile:
    """Return the fixes of a table of states. Like a receiver's output, it is in ITRF unless it shows otherwise."""
    return _fixes(path, parse_state_table(path, text, "ITRF"))


def ephemeris_fixes(path: Path, content: list[Segment] | list[ElementSet]) -> MeasurementFile:
    """Return the states of an ephemeris as fixes, with a note if they are too close for their errors to be white."""
    if not (segments := [item for item in content if isinstance(item, Segment)]):
        raise InputError(f"{path}: this is a TLE or an OMM, and holds no tracking. Use it as `orbit.file`.")
    fixes = _fixes(path, segments)
    steps = np.concatenate([np.diff(np.unique(segment.instants)) for segment in segments]) / time.SECOND
    if steps.size and (step := float(np.median(steps))) < _DENSE:
        message = (
            f"{path}: its states, {step:g} s apart, are taken as fixes with white noise. The errors of an ephemeris "
            "last for an orbit or more, so the covariance comes out too small unless they are modelled. "
            "Give them as `gnss.bias`."
        )
        fixes.notes.append(codes.EPHEMERIS_AS_TRACKING(message))
    if any(segment.covariances for segment in segments):
        message = f"{path}: the scenario's noise is used, and not the file's covariance. Check `gnss.noise`."
        fixes.notes.append(codes.EPHEMERIS_AS_TRACKING(message))
    return fixes


def _fixes(path: Path, segments: list[Segment]) -> MeasurementFile:
    content = MeasurementFile(notes=list(dict.fromkeys(note for segment in segments for note in segment.notes)))
    by_object: dict[tuple[str, ...], list[Segment]] = {}
    for segment in segments:
        by_object.setdefault(identity(segment), []).append(segment)
    is_alone = is_one_object(segments)
    for own in by_object.values():
        names = tuple(label for label in labels(own[0]) if label)
        instants, states = map(np.concatenate, zip(*map(_in_itrf, own), strict=True))
        if len(own) > 1:  # where segments meet, the later one holds
            rows = instants.size - 1 - np.unique(instants[::-1], return_index=True)[1]
            instants, states = instants[rows], states[rows]
        name = names[0] if names else ""
        for measurement_type, values in zip(_TYPES, states.T, strict=True):
            if (given := ~np.isnan(values)).any():
                series = MeasurementSeries(str(path), name, name, measurement_type)
                series.instants, series.values = instants[given].tolist(), values[given].tolist()
                series.labels, series.among_others = names or (path.name.partition(".")[0],), not is_alone
                content.tracks.append(series)
    return content


def _in_itrf(segment: Segment) -> tuple[Ints, Floats]:
    """Return the useable instants (k,) and their states (k, 6). A velocity that the file lacks stays NaN."""
    segment.meta.require_earth("CENTER_NAME")
    rows, frame = useable_rows(segment), segment.meta.frame("REF_FRAME")
    instants, states = np.array(segment.instants)[rows], np.array(segment.states)[rows]
    if frame == "ITRF" or not rows.size:
        return instants, states
    in_gcrf = to_gcrf_matrix(segment, frame, instants) @ np.nan_to_num(states)[..., None]
    in_itrf = np.linalg.solve(frames.gcrf_matrix("ITRF", instants), in_gcrf)[..., 0]
    return instants, np.where(np.isnan(states), np.nan, in_itrf)

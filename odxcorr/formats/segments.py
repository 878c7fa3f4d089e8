"""What the readers of orbit files share in building a `Segment`, and its states in GCRF."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats, Ints
from odxcorr.earth import frames, time
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.fields import Fields
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.inputs.numbers import parse_number

_LONGEST_OFFSET = 30 * 365 * DAY  # s from a file's own epoch
_LARGEST = 1e30


def metadata(path: Path, line: int, **keys: str) -> Fields:
    """Return an OEM's metadata for another format: about the Earth and in UTC, unless `keys` say otherwise."""
    meta = Fields(str(path))
    for key, value in ({"CENTER_NAME": "EARTH", "TIME_SYSTEM": "UTC"} | keys).items():
        meta.add(key, value, f"line {line}")
    return meta


def numbers(words: Iterable[str]) -> Floats:
    """Return the numbers of some words, or raise a `ValueError`."""
    values = np.array([parse_number(word) for word in words])
    if not (np.abs(values) < _LARGEST).all():
        raise ValueError("a number is too large")
    return values


def state_of(values: Floats) -> Floats:
    """Return a state (6,) from a position, with NaN for its velocity, or from the first six of more numbers."""
    return values[:6] if values.size >= 6 else np.array([*values, np.nan, np.nan, np.nan])


def after(epoch: int, seconds: float) -> int:
    """Return the instant that is some seconds after an epoch, or raise a `ValueError`."""
    if abs(seconds) > _LONGEST_OFFSET:
        raise ValueError(f"the time is {seconds:.3g} s from the file's epoch, which is too far")
    return epoch + round(seconds * time.SECOND)


def from_triangle(values: Floats, size: int = 6, upper: bool = False) -> Floats:
    """Return the symmetric matrix whose lower triangle, or else upper one, is given by rows."""
    matrix = np.zeros((size, size))
    rows, columns = np.triu_indices(size) if upper else np.tril_indices(size)
    matrix[rows, columns] = matrix[columns, rows] = values
    return matrix


def check_count(path: Path, count: int) -> None:
    """Refuse more states than the limit."""
    if count > limits.MEASUREMENTS:
        raise InputError(f"{path}: there are more than the limit of {limits.MEASUREMENTS} states.")


def deal_covariances(segments: Sequence[Segment], covariances: Iterable[Covariance]) -> None:
    """Give each covariance to the segments that hold its time, or else to the nearest.

    Where two segments meet and two covariances have that time, the first is the earlier segment's.
    """
    firsts, lasts = np.array([(min(segment.instants), max(segment.instants)) for segment in segments]).T
    by_time: dict[int, list[Covariance]] = {}
    for covariance in covariances:
        by_time.setdefault(covariance.instant, []).append(covariance)
    for instant, matrices in by_time.items():
        distance = np.maximum(0, np.maximum(firsts - instant, instant - lasts))
        for order, index in enumerate(np.flatnonzero(distance == distance.min()).tolist()):
            segments[index].covariances.append(matrices[min(order, len(matrices) - 1)])


def note_unused(path: Path, segments: Iterable[Segment], what: str, names: Iterable[str]) -> None:
    """Name, in each segment's notes, what the file holds and nothing uses."""
    if listed := [excerpt(name) for name in dict.fromkeys(names)]:
        shown = ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")
        note = codes.INPUT_IGNORED(f"{path}: these {what} are not used: {shown}.")
        for segment in segments:
            segment.notes.append(note)


def useable_rows(segment: Segment) -> Ints:
    """Return the indices of the states that are no mere padding."""
    (first, last), instants = segment.useable_span, np.array(segment.instants)
    return np.flatnonzero((first <= instants) & (instants <= last))


def to_gcrf_matrix(segment: Segment, frame: str, instants: Ints | int) -> Floats:
    """Return the matrices (..., 6, 6) from one of a segment's frames, which its REF_FRAME_EPOCH may freeze."""
    frozen = frame != "ITRF" and "REF_FRAME_EPOCH" in segment.meta
    return frames.gcrf_matrix(frame, segment.meta.instant("REF_FRAME_EPOCH", segment.scale) if frozen else instants)

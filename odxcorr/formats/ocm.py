"""The Orbit Comprehensive Message (CCSDS 502.0-B-3, section 6), in KVN and XML: its trajectories and covariances."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.dynamics import kepler
from odxcorr.earth import frames
from odxcorr.earth.constants import EARTH_MU
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import xml
from odxcorr.formats.fields import EARTH_NAMES, Fields, known_frame
from odxcorr.formats.kvn import line_error
from odxcorr.formats.local_frames import is_local
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import after, check_count, deal_covariances, from_triangle, metadata, numbers, state_of
from odxcorr.formats.units import unit_size
from odxcorr.inputs.dates import TimeFormat, parse_date

_BLOCKS = ("META", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")
_ELEMENTS = {"METADATA": "META"} | {name: name for name in _BLOCKS}  # of XML
_CARTESIAN = {"CARTP": 3, "CARTPV": 6, "CARTPVA": 9}
_KEPLERIAN = ("KEPLERIAN", "KEPLERIANMEAN")  # a, e, i, node, argument of perigee, and the true or the mean anomaly
_WITHOUT_POLAR_MOTION = ("EFG", "GTOD", "TDR")
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")  # the last two have correlations in the other triangle


@dataclass
class _Block:
    kind: str
    line: int
    keys: Fields
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


class _UnusableError(Exception):
    """A valid block of a kind that is not read. Its argument says what kind."""


def parse_ocm(path: Path, text: str) -> list[Segment]:
    """Return a segment for each trajectory. The notes name the blocks that cannot be used, and the manoeuvres."""
    blocks = _blocks(path, text)
    if [block.kind for block in blocks].count("META") != 1:
        raise InputError(f"{path}: an OCM needs exactly one block of metadata.")
    meta = next(block.keys for block in blocks if block.kind == "META")
    mu = next((b.keys.number("GM", "", EARTH_MU / 1e9) * 1e9 for b in blocks if b.kind == "PERT"), EARTH_MU)
    segments, covariances, unusable = list[Segment](), list[Covariance](), list[str]()
    for block in blocks:
        try:
            if block.kind == "TRAJ" and block.rows:
                segments.append(_trajectory(path, meta, block, mu))
            elif block.kind == "COV":
                covariances += _covariances(path, meta, block)
        except _UnusableError as error:
            unusable.append(f"the {block.kind} block at line {block.line} is not used, since it is {error}")
    if not segments:
        raise InputError(f"{path}: the message holds no state to use{''.join(f'; {cause}' for cause in unusable[:5])}.")
    deal_covariances(segments, covariances)
    notes = [codes.INPUT_IGNORED(f"{path}: {cause}.") for cause in unusable]
    if any(block.kind == "MAN" for block in blocks):
        notes.append(codes.MANOEUVRE_NOT_APPLIED(f"{path} lists manoeuvres. Only its states are used."))
    for segment in segments:
        segment.notes += notes
    return segments


def _blocks(path: Path, text: str) -> list[_Block]:
    blocks = list[_Block]()
    current: _Block | None = None
    for line, key, value in xml.entries(path, text):
        kind, _, edge = key.rpartition("_")
        if key in (xml.OPEN, xml.CLOSE):
            kind, edge = _ELEMENTS.get(value, ""), "START" if key == xml.OPEN else "STOP"
        if kind in _BLOCKS and edge == "START":
            if current:
                break
            current = _Block(kind, line, Fields(str(path), f" of the {kind} block at line {line}"))
            blocks.append(current)
        elif current and (kind, edge) == (current.kind, "STOP"):
            current = None
        elif current and key in ("", "TRAJLINE", "COVLINE"):
            current.rows.append((line, value.split()))
            check_count(path, len(current.rows))
        elif current and key not in ("COMMENT", xml.OPEN, xml.CLOSE):
            current.keys.add(key, value, f"line {line}")
        elif not key:
            raise line_error(path, line, f"{excerpt(value)} stands outside any block")
    if current:
        raise line_error(path, current.line, f"no {current.kind}_STOP follows")
    return blocks


def _records(path: Path, meta: Fields, block: _Block, width: int) -> list[tuple[int, Floats]]:
    """Return each row's instant and numbers. A time is a date, or else seconds from EPOCH_TZERO."""
    scale = Segment(meta).scale if "TIME_SYSTEM" in meta else "UTC"
    epoch, records = meta.instant("EPOCH_TZERO", scale), []
    for line, words in block.rows:
        try:
            if len(words) != 1 + width:
                raise ValueError(f"expected a time and {width} numbers, not {len(words)} words")
            is_date = "T" in words[0].upper()
            instant = parse_date(words[0], TimeFormat(scale)) if is_date else after(epoch, numbers(words[:1])[0])
            records.append((instant, numbers(words[1:])))
        except ValueError as error:
            raise line_error(path, line, error) from None
    return records


def _sizes(keys: Fields, key: str, standard: list[tuple[str, str]]) -> Floats:
    """Return the size in SI of each element's unit. `standard` has the default unit and the SI unit of each."""
    stated = [unit.strip() for unit in keys.values.get(key, ("", ""))[0].strip("[] ").split(",")]
    stated = [unit for unit in stated if unit.lower() not in ("", "n/a", "nd", "1")]
    with_unit = [k for k, (default, _) in enumerate(standard) if default]
    sizes = np.ones(len(standard))
    try:
        if stated and len(stated) < len(with_unit):
            raise ValueError(f"expected {len(with_unit)} units")
        for order, k in enumerate(with_unit):
            sizes[k] = unit_size(stated[order] if stated else standard[k][0], standard[k][1])
    except ValueError as error:
        raise keys.error(key, error) from None
    return sizes


def _cartesian_sizes(keys: Fields, key: str, count: int) -> Floats:
    return _sizes(keys, key, ([("km", "m")] * 3 + [("km/s", "m/s")] * 3)[:count])


def _trajectory(path: Path, meta: Fields, block: _Block, mu: float) -> Segment:
    keys = block.keys
    kind, frame = keys.text("TRAJ_TYPE", "CARTPV").upper(), keys.text("TRAJ_REF_FRAME", "ICRF3").upper()
    if (centre := keys.text("CENTER_NAME", "EARTH")).upper() not in EARTH_NAMES:
        raise _UnusableError(f"about {excerpt(centre)}")
    if not (known := "ITRF" if frame in _WITHOUT_POLAR_MOTION else known_frame(frame)):
        raise _UnusableError(f"in the unknown frame {excerpt(frame)}")
    if kind in _CARTESIAN:
        records = _records(path, meta, block, _CARTESIAN[kind])
        sizes = _cartesian_sizes(keys, "TRAJ_UNITS", _CARTESIAN[kind])
        states = np.array([state_of(values[:6] * sizes) for _, values in records])
    elif kind in _KEPLERIAN and known != "ITRF" and keys.text("ORB_AVERAGING", "OSCULATING").upper() == "OSCULATING":
        records = _records(path, meta, block, 6)
        sizes = _sizes(keys, "TRAJ_UNITS", [("km", "m"), ("", ""), *[("deg", "rad")] * 4])
        rows = zip(block.rows, records, strict=True)
        states = np.array([_from_elements(path, line, values * sizes, kind, mu) for (line, _), (_, values) in rows])
    else:
        raise _UnusableError(f"of {excerpt(kind)}, and neither Cartesian nor osculating, inertial Keplerian")
    instants = [instant for instant, _ in records]
    if frame in _WITHOUT_POLAR_MOTION:
        polar_motion = frames.earth_rotation(np.array(instants))[2]
        states = (states.reshape(-1, 2, 3) @ polar_motion.mT).reshape(-1, 6)
    as_oem = metadata(
        path,
        block.line,
        OBJECT_NAME=meta.name("OBJECT_NAME", ""),
        OBJECT_ID=meta.text("INTERNATIONAL_DESIGNATOR", ""),
        NORAD_CAT_ID=meta.text("OBJECT_DESIGNATOR", ""),
        TIME_SYSTEM=meta.text("TIME_SYSTEM", "UTC"),
        REF_FRAME=known,
        REF_FRAME_EPOCH=keys.text("TRAJ_FRAME_EPOCH", ""),
        USEABLE_START_TIME=keys.text("USEABLE_START_TIME", ""),
        USEABLE_STOP_TIME=keys.text("USEABLE_STOP_TIME", ""),
    )
    return Segment(as_oem, instants, list(states))


def _from_elements(path: Path, line: int, elements: Floats, kind: str, mu: float) -> Floats:
    a, e, inclination, node, perigee, anomaly = elements.tolist()
    if not (a > 1 and 0 <= e < 1 and mu > 0):
        raise line_error(path, line, "these elements are not those of an ellipse")
    true_anomaly = kepler.true_anomaly(anomaly, e) if kind == "KEPLERIANMEAN" else anomaly
    return kepler.from_elements(a, e, inclination, node, perigee, true_anomaly, mu)


def _covariances(path: Path, meta: Fields, block: _Block) -> list[Covariance]:
    keys = block.keys
    kind, frame = keys.text("COV_TYPE", "CARTPV").upper(), keys.text("COV_REF_FRAME", "TNW_INERTIAL")
    if kind not in ("CARTPV", "CARTPVA"):
        raise _UnusableError(f"of {excerpt(kind)}, and not of position and velocity")
    if not is_local(frame) and not known_frame(frame):
        raise _UnusableError(f"in the unknown frame {excerpt(frame)}")
    size, ordering = _CARTESIAN[kind], keys.choice("COV_ORDERING", _ORDERINGS, "LTM")
    upper, is_triangle = ordering.startswith("U"), ordering in ("LTM", "UTM")
    sizes, as_oem = _cartesian_sizes(keys, "COV_UNITS", 6), metadata(path, block.line, COV_REF_FRAME=frame)
    covariances = []
    for instant, values in _records(path, meta, block, size * (size + 1) // 2 if is_triangle else size**2):
        entries = np.triu_indices(size) if upper else np.tril_indices(size)
        matrix = from_triangle(values if is_triangle else values.reshape(size, size)[entries], size, upper)
        covariances.append(Covariance(instant, matrix[:6, :6] * np.outer(sizes, sizes), as_oem))
    return covariances

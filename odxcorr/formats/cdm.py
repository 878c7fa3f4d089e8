"""Reading Conjunction Data Messages (CCSDS 508.0), in KVN and XML, with what real ones put in their comments."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth import frames, time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats import xml
from odxcorr.formats.cdm_covariance import RTN_AXES, gcrf_covariance
from odxcorr.formats.comments import parse_diagnostics
from odxcorr.formats.fields import Fields
from odxcorr.formats.kvn import line_error
from odxcorr.formats.message import EQUIVALENT_COVARIANCES, Message
from odxcorr.state_layout import orbit_slice, position_slice

_DENSITY_SIGMA = "DENSITY_FORECAST_UNCERTAINTY"
_POSITION_SENSITIVITY = "DCP_SENSITIVITY_VECTOR_POSITION"
_VELOCITY_SENSITIVITY = "DCP_SENSITIVITY_VECTOR_VELOCITY"
_COMBINED_RADIUS = "COMMENT HBR"
CROSS_ROW, EQUIVALENT = "ODXCORR_CROSS_", "ODXCORR_EQUIVALENT"  # comments that odxcorr writes
CUTOFF = "ODXCORR_DATA_CUTOFF"  # another: the time up to which an exported estimate has used data
UNKNOWN = "UNKNOWN"  # the standard's word for an identifier that is not known
_SPELLINGS = {  # of comments, as the keys that version 2.0 gives them
    "DCP_DENSITY_FORECAST_UNCERTAINTY": _DENSITY_SIGMA,
    "DCP_SENSITIVITY_VECTOR_RTN_POS": _POSITION_SENSITIVITY,
    "DCP_SENSITIVITY_VECTOR_RTN_VEL": _VELOCITY_SENSITIVITY,
    "COVARIANCE_SCALE_FACTOR": "CSCALE_FACTOR",
}
_IN_COMMENTS = re.compile(
    r"DCP_.*|EXCLUSION_VOLUME_RADIUS|OPERATOR_HARD_BODY_RADIUS|COVARIANCE_SCALE_FACTOR|ODXCORR_.*"
)
_RADIUS_COMMENT = re.compile(r"((EFFECTIVE|COMBINED|TOTAL)_)?(HBR|HARD_?BODY_RADIUS)")
_COMMENT = re.compile(r"(?P<name>[^=:\[(]*)(?:[\[(](?P<unit>[^=:\])]*)[\])]\s*)?(?:=|:(?=\s*[\d.]))(?P<value>.*)")
_SYNONYMS = {  # of keys
    "REFERENCE_FRAME": "REF_FRAME",
    "CENTER_NAME": "ORBIT_CENTER",
    "COVARIANCE_SCALE_FACTOR": "CSCALE_FACTOR",
    "HARD_BODY_RADIUS": "HBR",
}


@dataclass(frozen=True)
class Blocks:
    """A message's keys: those of the whole, and those of each object."""

    common: Fields
    objects: tuple[Fields, Fields]

    @classmethod
    def empty(cls, where: str) -> "Blocks":
        return cls(Fields(where), (Fields(where, " of object 1"), Fields(where, " of object 2")))


def add_key(fields: Fields, key: str, value: str, place: str) -> None:
    """Keep a key under the standard's name for it."""
    fields.add(_SYNONYMS.get(key, key), value, place)


def add_comment(fields: Fields, comment: str, place: str) -> None:
    """Keep a comment such as `Some Name = 20 [m]` or `Some Name (m): 20` as a key, if it is one that we use."""
    if not (match := _COMMENT.fullmatch(comment)):
        return
    key = "_".join(match["name"].upper().replace("-", " ").split())
    value = match["value"].strip()
    if match["unit"] and value[-1:].isdigit():
        value += f" [{match['unit']}]"
    if _RADIUS_COMMENT.fullmatch(key):
        fields.add(_COMBINED_RADIUS, value, place)
    elif _IN_COMMENTS.fullmatch(key):
        fields.add(_SPELLINGS.get(key, key), value, place)


def parse_cdm(path: Path, text: str) -> list[Blocks]:
    """Return the keys of each message in a file."""
    messages = [Blocks.empty(str(path))]
    fields: Fields | None = None  # of the object whose keys are being read
    early_comments: list[tuple[str, str]] = []
    for line, key, value in xml.entries(path, text):
        if key == "CCSDS_CDM_VERS" and key in messages[-1].common:
            messages.append(Blocks.empty(f"{path}, message {len(messages) + 1}"))
            fields = None
        if key == xml.OPEN and value == "SEGMENT":
            # In XML, a segment's comments come before the key that says whose they are.
            fields = Fields("")
            early_comments = []
        elif key == "OBJECT":
            if (number := value.upper().replace(" ", "")) not in ("OBJECT1", "OBJECT2"):
                raise line_error(path, line, f"OBJECT must be OBJECT1 or OBJECT2, not {excerpt(value)}")
            fields = messages[-1].objects[int(number[-1]) - 1]
            for comment, place in early_comments:
                add_comment(fields, comment, place)
        elif key == "COMMENT":
            if fields and not fields.where:
                early_comments.append((value, f"line {line}"))
            add_comment(fields or messages[-1].common, value, f"line {line}")
        elif not key:
            raise line_error(path, line, f"expected KEY = value, not {excerpt(value)}")
        elif key not in (xml.OPEN, xml.CLOSE):
            add_key(fields or messages[-1].common, key, value, f"line {line}")
    return messages


def interpret(blocks: Blocks) -> Message:
    """Return the conjunction that a message's keys describe."""
    common = blocks.common
    objects = blocks.objects
    warnings = list[Diagnostic]()
    timed = next((fields for fields in (common, *objects) if "TIME_SYSTEM" in fields), common)
    instant = common.instant("TCA", timed.choice("TIME_SYSTEM", time.SCALES, "UTC"))
    for fields in (common, *objects):
        fields.require_earth("ORBIT_CENTER", "EARTH")
        warnings += _unapplied_scale(fields)
    if not any(axis in fields for fields in objects for axis in "XYZ"):
        raise InputError(
            f"{common.where}: the record has no states (X, Y, Z ...), so no Pc can be had. Summaries such as "
            "Space-Track's cdm_public leave out states and covariances: ask for the whole message."
        )
    states = np.array([_state(fields, common, instant) for fields in objects])
    to_rtn = frames.rtn_matrix(states)
    covariance = np.zeros((12, 12))
    for i, fields in enumerate(objects):
        covariance[orbit_slice(i), orbit_slice(i)] = _covariance(fields, states[i], instant, warnings)
    missing = tuple(i + 1 for i in range(2) if not covariance[position_slice(i)].any())
    if len(missing) == 2:
        raise InputError(f"{common.where}: both covariances are zero or absent, so no Pc can be had.")
    density = _density(objects, to_rtn, warnings)
    has_cross = False
    warnings += parse_diagnostics(common)
    if EQUIVALENT in common:
        warnings.append(EQUIVALENT_COVARIANCES)
    if any(CROSS_ROW + axis in common for axis in RTN_AXES):
        block = np.array([common.numbers(CROSS_ROW + axis, "", 6) for axis in RTN_AXES])
        covariance[:6, 6:] = to_rtn[0].T @ block @ to_rtn[1]
        has_cross = True
        density = None
    elif density is not None and not missing:
        covariance[:6, 6:] = np.outer(*density)
        has_cross = True
    covariance[6:, :6] = covariance[:6, 6:].T
    _check_miss(common, states, warnings)
    first, second = (f.text(f.first("OBJECT_NAME", "OBJECT_DESIGNATOR") or "", f.whose[4:]) for f in objects)
    radius_error = ""
    try:
        radius, radius_source, doubts = _radius(blocks)
    except InputError as error:  # this does not matter if the user brings a radius
        radius = None
        radius_source = ""
        doubts = []
        radius_error = str(error)
    exclusion = sum(_optional_number(fields, "EXCLUSION_VOLUME_RADIUS", "m") for fields in objects)
    return Message(
        common.where,
        (first, second),
        instant,
        states,
        covariance,
        has_cross,
        radius,
        radius_source,
        warnings,
        doubts,
        missing,
        density,
        radius_error=radius_error,
        created=_optional_time(common, "CREATION_DATE"),
        cutoff=_optional_time(common, CUTOFF),
        message_id="" if "MESSAGE_ID" in common.conflicts else common.text("MESSAGE_ID", ""),
        stated_pc=stated if 0 <= (stated := _optional_number(common, "COLLISION_PROBABILITY", "")) <= 1 else np.nan,
        exclusion_radius=exclusion if exclusion > 0 else None,
        identifiers=(_identifiers(objects[0]), _identifiers(objects[1])),
        ratios=np.array(
            [[_optional_number(f, f"{force}_AREA_OVER_MASS", "m**2/kg") for force in ("CD", "CR")] for f in objects]
        ),
    )


def _identifiers(fields: Fields) -> Identifiers:
    """Return what catalogues call an object. Its name, standing in for a number of no catalogue, is not one."""

    def written(key: str) -> str:  # no Pc depends on these, so two different values are no error
        return "" if key in fields.conflicts else fields.text(key, "")

    number, catalog, designator = map(written, ("OBJECT_DESIGNATOR", "CATALOG_NAME", "INTERNATIONAL_DESIGNATOR"))
    if number.upper() in ("", UNKNOWN) or (catalog.upper() == UNKNOWN and number == written("OBJECT_NAME")):
        number = catalog = ""
    return Identifiers(number, catalog, "" if designator.upper() == UNKNOWN else designator)


def _optional_number(fields: Fields, key: str, unit: str) -> float:
    try:
        return fields.number(key, unit)
    except InputError:  # Pc does not depend on it
        return np.nan


def _state(fields: Fields, common: Fields, instant: int) -> Floats:
    """Return an object's state (6,) in GCRF and SI."""
    state = fields.state()
    frame = (common if "REF_FRAME" in common and "REF_FRAME" not in fields else fields).frame("REF_FRAME")
    if not 6e6 < np.linalg.norm(state[:3]) < 2e9:
        raise fields.error("X", f"the position is {np.linalg.norm(state[:3]) / 1e3:.6g} km from the Earth's centre")
    state = frames.gcrf_matrix(frame, instant) @ state
    if not 1 < np.linalg.norm(np.cross(state[:3], state[3:])) < 1e15:
        raise fields.error("X_DOT", "the velocity defines no orbit plane, and so no RTN axes")
    return state


def _covariance(fields: Fields, state: Floats, instant: int, warnings: list[Diagnostic]) -> Floats:
    matrix = gcrf_covariance(fields, state, instant)
    if matrix.any() and fields.text("COVARIANCE_METHOD", "").upper() == "DEFAULT":
        who = fields.whose[4:].capitalize()
        warnings.append(
            codes.COVARIANCE_DEFAULT(f"{who} has a DEFAULT covariance: a placeholder, and no estimate of its errors.")
        )
    return matrix


def _unapplied_scale(fields: Fields) -> list[Diagnostic]:
    """Warn of a covariance scale factor other than 1, since none is applied."""
    factors = []
    for key in ("CSCALE_FACTOR", "CSCALE_FACTOR_MIN", "CSCALE_FACTOR_MAX"):
        try:
            is_unity = fields.number(key, default=1.0) == 1
        except InputError:  # no Pc depends on it
            is_unity = False
        if not is_unity:
            factors.append(f"{key} = {fields.values[key][0][:30]}")
    if not factors:
        return []
    message = f"The covariance{fields.whose} is taken as written, without its {', '.join(factors)}."
    return [codes.COVARIANCE_SCALE_NOT_APPLIED(message)]


def _density(objects: tuple[Fields, Fields], to_rtn: Floats, warnings: list[Diagnostic]) -> Floats | None:
    """Return each state's error (2, 6), in GCRF, for one sigma of the density forecast, or None.

    It is sigma G, with the sensitivity vector G. The cross block is then sigma1 sigma2 G1 G2': Casali et al. (2018),
    AAS 18-272.
    """
    present = [
        key in fields for fields in objects for key in (_DENSITY_SIGMA, _POSITION_SENSITIVITY, _VELOCITY_SENSITIVITY)
    ]
    if not all(present):
        if any(present):
            number, key = divmod(present.index(False), 3)
            lacking = (_DENSITY_SIGMA, _POSITION_SENSITIVITY, _VELOCITY_SENSITIVITY)[key]
            warnings.append(
                codes.CROSS_TERMS_DROPPED(f"Object {number + 1} lacks {lacking}, so there are no cross terms.")
            )
        return None
    for fields in objects:
        if fields.number(_DENSITY_SIGMA) < 0:
            raise fields.error(_DENSITY_SIGMA, "a sigma cannot be negative")
    vectors = [
        np.append(f.numbers(_POSITION_SENSITIVITY, "m", 3), f.numbers(_VELOCITY_SENSITIVITY, "m/s", 3))
        * f.number(_DENSITY_SIGMA)
        for f in objects
    ]
    return np.einsum("oji,oj->oi", to_rtn, vectors)


def _check_miss(common: Fields, states: Floats, warnings: list[Diagnostic]) -> None:
    """Warn if the states contradict MISS_DISTANCE by more than the rounding of it and of TCA."""
    try:
        stated = common.number("MISS_DISTANCE", "m")
        relative = states[1] - states[0]
    except InputError:  # it is only a check
        return
    actual = np.linalg.norm(relative[:3])
    rounding = 1.5 + 1e-3 * np.linalg.norm(relative[3:])
    if abs(actual - stated) > rounding + 0.01 * stated:
        message = f"The states are {actual:.6g} m apart, which contradicts the stated miss distance of {stated:g} m."
        warnings.append(codes.MISS_MISMATCH(message))


def _length(fields: Fields, key: str) -> float:
    """Return a radius (m). That of AREA_PC is the radius of a disc with this area."""
    if (value := fields.number(key, "m**2" if key == "AREA_PC" else "m")) < 0:
        raise fields.error(key, "it cannot be negative")
    return math.sqrt(value / math.pi) if key == "AREA_PC" else value


def _radius(blocks: Blocks) -> tuple[float | None, str, list[Diagnostic]]:
    """Return the combined radius, where it came from, and any doubts about it."""
    if key := blocks.common.first(_COMBINED_RADIUS, "HBR"):
        return _length(blocks.common, key), f"the message's {key}", []
    if len(holders := [fields for fields in blocks.objects if _COMBINED_RADIUS in fields]) == 1:
        return _length(holders[0], _COMBINED_RADIUS), f"the message's {_COMBINED_RADIUS}", []
    total = 0.0
    sources, doubts = [], []
    for number, fields in enumerate(blocks.objects, 1):
        keys = ("HBR", _COMBINED_RADIUS, "OPERATOR_HARD_BODY_RADIUS", "EXCLUSION_VOLUME_RADIUS", "AREA_PC")
        if not (key := next((key for key in keys if key in fields and _length(fields, key)), None)):
            doubts.append(f"The message gives object {number} no size, so the radius is the other's alone.")
            continue
        total += _length(fields, key)
        sources.append(f"{key} of object {number} ({_length(fields, key):.3g} m)")
        if key == "AREA_PC":
            doubts.append(
                f"The radius of object {number} comes from AREA_PC, often a radar cross-section and too small."
            )
    return total or None, " plus ".join(sources), [codes.RADIUS_DOUBTFUL(doubt) for doubt in doubts]


def _optional_time(common: Fields, key: str) -> int | None:
    try:
        return common.instant(key)
    except InputError:  # no Pc depends on it
        return None

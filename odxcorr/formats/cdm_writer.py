"""Writing Conjunction Data Messages of version 1.0, in KVN and XML, from one tree of keys."""

import hashlib
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.earth import frames, time
from odxcorr.errors import printable
from odxcorr.formats import kvn
from odxcorr.formats.cdm import CROSS_ROW, CUTOFF, EQUIVALENT, UNKNOWN
from odxcorr.formats.cdm_covariance import RTN_AXES
from odxcorr.formats.comments import format_diagnostics
from odxcorr.formats.fields import triangle_keys
from odxcorr.formats.message import Message
from odxcorr.state_layout import orbit_slice

_FRAME = "EME2000"  # CARA's reader takes no GCRF
_USUAL_CATALOG = "SATCAT"
_METHODS = {"exact2d": "FOSTER-1992", "chan": "CHAN-1997", "mckinley": "MCKINLEY-2006"}
_ABOUT_CROSS = (
    "The next six lines are the covariance between the objects, in m and m/s: a line for each axis of object 1 and "
    "a number for each axis of object 2, each in its own RTN. The DCP comments are a rank-one stand-in for it."
)
_ABOUT_EQUIVALENT = (
    "The covariances are NOT the objects' own. They are equivalent ones, whose sum is the relative covariance with "
    "cross terms. They hold for 2D Pc of this pair at this TCA only."
)


class Key(NamedTuple):
    """An element of the XML form. The KVN form has only those without children."""

    name: str
    value: "str | list[Key]"
    unit: str = ""


def _remark(text: str) -> list[Key]:
    return [Key("COMMENT", line) for line in textwrap.wrap(text, 200)]


def _listed(values: Floats) -> str:
    return " ".join(map(kvn.number, values))


def _tree(message: Message, pc: float, method: str, remarks: Sequence[str], equivalent: bool) -> list[Key]:
    assert message.instant is not None
    to_rtn = frames.rtn_matrix(message.states)
    relative = message.states[1] - message.states[0]
    comments = [key for remark in remarks for key in _remark(remark)]
    comments += [Key("COMMENT", comment) for comment in format_diagnostics(message.warnings)]
    if message.cutoff is not None:
        comments.append(Key("COMMENT", f"{CUTOFF} = {time.format_time(message.cutoff)}"))
    if equivalent:
        comments += [*_remark(_ABOUT_EQUIVALENT), Key("COMMENT", f"{EQUIVALENT} = YES")]
    elif message.has_cross:
        block = to_rtn[0] @ message.covariance[:6, 6:] @ to_rtn[1].T
        comments += _remark(_ABOUT_CROSS)
        comments += [Key("COMMENT", f"{CROSS_ROW}{a} = {_listed(row)}") for a, row in zip(RTN_AXES, block, strict=True)]
    parts = [(part, unit, axis) for part, unit in (("POSITION", "m"), ("VELOCITY", "m/s")) for axis in "RTN"]
    vector = [
        Key(f"RELATIVE_{p}_{a}", kvn.number(x), u) for (p, u, a), x in zip(parts, to_rtn[0] @ relative, strict=True)
    ]
    common = [
        *comments,
        Key("TCA", time.format_time(message.instant, 9)),
        Key("MISS_DISTANCE", kvn.number(float(np.linalg.norm(relative[:3]))), "m"),
        Key("RELATIVE_SPEED", kvn.number(float(np.linalg.norm(relative[3:]))), "m/s"),
        Key("relativeStateVector", vector),
    ]
    if not np.isnan(pc):
        common += [
            Key("COLLISION_PROBABILITY", kvn.number(pc)),
            Key("COLLISION_PROBABILITY_METHOD", _METHODS.get(method, f"ODXCORR-{method.upper()}")),
        ]
    digest = hashlib.sha256(message.states.tobytes() + message.covariance.tobytes()).hexdigest()[:16].upper()
    header = [Key("CREATION_DATE", kvn.now()), Key("ORIGINATOR", "ODXCORR"), Key("MESSAGE_ID", f"ODXCORR-{digest}")]
    body = [Key("relativeMetadataData", common), *(_segment(message, i, to_rtn[i]) for i in range(2))]
    return [Key("header", header), Key("body", body)]


def _segment(message: Message, i: int, to_rtn: Floats) -> Key:
    """Return the metadata, state and RTN covariance of object `i`, which is 0 or 1."""
    name = printable(message.names[i]).strip()
    number, catalog, designator = (printable(entry).strip() for entry in message.identifiers[i])
    meta = {
        "OBJECT": f"OBJECT{i + 1}",
        "OBJECT_DESIGNATOR": number or name,
        "CATALOG_NAME": (catalog or _USUAL_CATALOG) if number else UNKNOWN,
        "OBJECT_NAME": name,
        "INTERNATIONAL_DESIGNATOR": designator or UNKNOWN,
        "EPHEMERIS_NAME": "NONE",
        "COVARIANCE_METHOD": "DEFAULT" if i + 1 in (*message.missing, *message.assumed) else "CALCULATED",
        "MANEUVERABLE": "N/A",
        "REF_FRAME": _FRAME,
    }
    state = frames.gcrf_matrix(_FRAME, 0).T @ message.states[i] / 1e3
    vector = []
    if message.density is not None:
        position, velocity = np.split(to_rtn @ message.density[i], 2)
        vector = [
            Key("COMMENT", "DCP Density Forecast Uncertainty = 1.0"),
            Key("COMMENT", f"DCP Sensitivity Vector RTN Pos = {_listed(position)} [m]"),
            Key("COMMENT", f"DCP Sensitivity Vector RTN Vel = {_listed(velocity)} [m/sec]"),
        ]
    vector += [Key(axis, kvn.number(value), "km") for axis, value in zip("XYZ", state[:3], strict=True)]
    vector += [Key(f"{axis}_DOT", kvn.number(value), "km/s") for axis, value in zip("XYZ", state[3:], strict=True)]
    covariance = to_rtn @ message.covariance[orbit_slice(i), orbit_slice(i)] @ to_rtn.T
    matrix = [Key(key, kvn.number(covariance[a, b]), unit) for key, unit, a, b in triangle_keys(RTN_AXES, "m")]
    radius = [Key("COMMENT", f"HBR = {message.radius!r} [m]")] if i == 0 else []
    metadata = Key("metadata", [*radius, *(Key(*pair) for pair in meta.items())])
    return Key("segment", [metadata, Key("data", [Key("stateVector", vector), Key("covarianceMatrix", matrix)])])


def _kvn(keys: list[Key]) -> Iterator[str]:
    for name, value, unit in keys:
        if isinstance(value, list):
            yield from _kvn(value)
        elif name == "COMMENT":
            yield f"COMMENT {value}"
        elif unit:
            yield f"{name:<28} = {kvn.plain(value)} [{unit}]"
        else:
            yield f"{name:<28} = {kvn.plain(value)}"


def _xml(keys: list[Key], indent: str) -> Iterator[str]:
    for name, value, unit in keys:
        if isinstance(value, list):
            yield from (f"{indent}<{name}>", *_xml(value, indent + "  "), f"{indent}</{name}>")
        else:
            attribute = f' units="{unit}"' if unit else ""
            yield f"{indent}<{name}{attribute}>{escape(value)}</{name}>"


def format_cdm(message: Message, pc: float, method: str, remarks: Sequence[str], equivalent: bool, as_xml: bool) -> str:
    """Return a message that states `pc`, if it is a number. Unless `equivalent`, comments hold any cross block."""
    tree = _tree(message, pc, method, remarks, equivalent)
    if not as_xml:
        return "\n".join([f"{'CCSDS_CDM_VERS':<28} = 1.0", *_kvn(tree), ""])
    root = '<cdm xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" id="CCSDS_CDM_VERS" version="1.0">'
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', root, *_xml(tree, "  "), "</cdm>", ""])

"""The `[fleets]` table: Walker constellations, spelt out as objects.

The pattern T/P/F has T objects in P planes, S = T / P in each (Walker 1984, J. Brit. Interplanet. Soc. 37). Counted
from zero, object s of plane p has

    node = first node + p spread / P,    argument of latitude = first one + 360 deg (s / S + p F / T)

where the spread is 360 deg for a delta pattern, and 180 deg for a star.
"""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from odxcorr import limits
from odxcorr.errors import excerpt, suggest
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document
from odxcorr.scenario.names import file_name
from odxcorr.scenario.validation import check_table, merge

_NOT_SHARED = {
    "orbit": "`walker`, `altitude` and `inclination` give a fleet's orbits",
    "ephemeris": "a file is one object's orbit, so give it under `objects`",
}
_OF_THE_ORBIT = ("altitude", "inclination", "epoch", "frame")
_FIXED = {*schema.OF_ONE_OBJECT, *schema.Fleet.model_fields} - {*schema.SHARED_KEYS}


def with_members(document: Document) -> Document:
    """Return the document with each fleet's members among its objects, after the others, and without `fleets`."""
    if "fleets" not in document.data:
        return document
    data = copy.deepcopy(document.data)
    fleets, tables = data.pop("fleets"), _table(document, data, "objects")
    if not isinstance(fleets, dict):
        raise document.error("fleets", "expected tables such as [fleets.NAME]")
    checked = {name: _checked(document, name, keys) for name, keys in fleets.items()}
    if (total := sum(fleet.walker[0] for fleet in checked.values())) > limits.FLEET_OBJECTS:
        raise document.error("fleets", f"these have {total} objects; the limit is {limits.FLEET_OBJECTS}")
    members = {name: dict(_members(name, fleets[name], fleet)) for name, fleet in checked.items()}
    fleet_of = {member: name for name, fleet in members.items() for member in fleet}
    _check_names(document, fleet_of)

    objects = {name: keys for name, keys in tables.items() if name not in fleet_of}
    for fleet in members.values():
        objects |= {name: merge(keys, tables.get(name, {})) for name, keys in fleet.items()}
    data["objects"] = objects
    _spell_out_lists(document, data, members)
    _spell_out_filter(document, data, members)
    assumed = document.data.get("filter", {}).get("objects", {})
    stated = (
        tables | {f"filter.{name}": keys for name, keys in assumed.items()} if isinstance(assumed, dict) else tables
    )
    own_keys = {name: tuple(keys) for name, keys in stated.items() if isinstance(keys, dict)}
    return replace(document, data=data, fleet_of=fleet_of, own_keys=own_keys)


def compact(data: dict[str, Any], stated: dict[str, Any], spelt_out: Document) -> dict[str, Any]:
    """Return `data` with its fleets as `stated`, unless a member has changed since they were `spelt_out`."""
    objects, members = data["objects"], spelt_out.fleet_of
    if any(objects.get(name) != spelt_out.data["objects"][name] for name in members):
        return data
    short = {key: stated.get(key, value) if value == spelt_out.data.get(key) else value for key, value in data.items()}
    short["objects"] = {name: keys for name, keys in objects.items() if name not in members}
    short["objects"] |= {name: keys for name, keys in stated.get("objects", {}).items() if name in members}
    if not short["objects"]:
        del short["objects"]
    return short | {"fleets": stated["fleets"]}


def _table(document: Document, data: dict[str, Any], *key: str) -> dict[str, Any]:
    table = data.get(key[-1], {})
    if not isinstance(table, dict):
        raise document.error(key, f"expected a table, not {excerpt(table)}")
    return table


def _checked(document: Document, name: str, keys: Any) -> schema.Fleet:
    if not name.strip() or "." in name or len(name) > 180:
        raise document.error(("fleets", name), "a fleet's name must have 1 to 180 characters, and no dot")
    for key in schema.OF_ONE_OBJECT:
        if isinstance(keys, dict) and key in keys:
            cause = f"its members cannot share this. Give it for each, as in `[objects.{name}-1-1]`"
            raise document.error(("fleets", name, key), _NOT_SHARED.get(key, cause))
    fleet: schema.Fleet = check_table(document, ("fleets", name), schema.Fleet, keys)
    return fleet


def _members(name: str, keys: Mapping[str, Any], fleet: schema.Fleet) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each member's name and keys, plane by plane."""
    total, planes, phasing = fleet.walker
    slots, spread = total // planes, 360 if fleet.pattern == "delta" else 180
    body = {key: value for key, value in keys.items() if key in schema.SHARED_KEYS}
    orbit = {key: keys[key] for key in _OF_THE_ORBIT if key in keys}
    for plane in range(planes):
        node = math.degrees(fleet.ascending_node) + spread * plane / planes
        for slot in range(slots):
            place = math.degrees(fleet.argument_of_latitude) + 360 * (slot * planes + plane * phasing) / total
            angles = {"ascending_node": f"{node % 360!r} deg", "argument_of_latitude": f"{place % 360!r} deg"}
            yield f"{name}-{plane + 1}-{slot + 1}", copy.deepcopy(body) | {"orbit": orbit | angles}


def _check_names(document: Document, fleet_of: Mapping[str, str]) -> None:
    """Refuse a name that could mean two things, and a table that is meant for a member but fits none."""
    data, taken = document.data, dict[str, str]()
    for group in ("objects", "stations", "crosslinks", "fleets"):
        for name in _table(document, data, group):
            if group == "fleets" and (other := taken.get(file_name(name)) or (name in fleet_of and "a fleet's member")):
                raise document.error((group, name), f"its name is already that of {other}")
            taken[file_name(name)] = f"{group[:-1]} {excerpt(name)}"
    for name, keys in data.get("objects", {}).items():
        has_orbit = isinstance(keys, dict) and not keys.keys().isdisjoint(("orbit", "ephemeris"))
        fleet, *numbers = name.rsplit("-", 2)
        if name in fleet_of and has_orbit:
            cause = f"its name is already that of a member of the fleet {excerpt(fleet)}, which gives it its orbit"
            raise document.error(("objects", name), f"{cause}. Rename it, or give only the member's other keys")
        is_like_member = fleet in data["fleets"] and len(numbers) == 2 and all(map(str.isdecimal, numbers))
        if is_like_member and name not in fleet_of and not has_orbit:
            last = [member for member, owner in fleet_of.items() if owner == fleet][-1]
            raise document.error(
                ("objects", name), f"the fleet has no such member: they run from {fleet}-1-1 to {last}"
            )


def _spell_out_lists(document: Document, data: dict[str, Any], members: Mapping[str, Mapping[str, Any]]) -> None:
    """Put its members in place of a fleet's name, in each list of objects."""
    places: list[tuple[Sequence[str], Any]] = [(("joint_prior",), data.get("joint_prior"))]
    for group in ("sensors", "stations", "crosslinks"):
        places += [((group, name), table) for name, table in _table(document, data, group).items()]
    for place, table in places:
        given = table.get("objects") if isinstance(table, dict) else None
        names = given if isinstance(given, list) else [given]
        if not (fleets := [name for name in names if str(name) in members]):
            continue
        table["objects"] = [member for name in names for member in members.get(str(name), [name])]
        if place[0] == "crosslinks" and len(table["objects"]) != 2:
            cause = f"a crosslink joins two objects, and {excerpt(fleets[0])} is a fleet"
            raise document.error((*place, "objects"), f"{cause}. Name a member, such as {fleets[0]}-1-1")


def _spell_out_filter(document: Document, data: dict[str, Any], members: Mapping[str, Mapping[str, Any]]) -> None:
    """Turn what the filter assumes of a fleet into what it assumes of each member."""
    choices = _table(document, data, "filter")
    for name, keys in _table(document, choices, "filter", "fleets").items():
        if name not in members:
            raise document.error(
                ("filter", "fleets", name), f"the scenario has no such fleet. {suggest(name, members)}"
            )
        _table(document, choices["fleets"], "filter", "fleets", name)
        if fixed := keys.keys() & _FIXED:
            cause = "the filter cannot assume another value of this key"
            raise document.error(("filter", "fleets", name, min(fixed)), cause)
        own = _table(document, choices, "filter", "objects")
        choices["objects"] = merge({member: copy.deepcopy(keys) for member in members[name]}, own)
    choices.pop("fleets", None)

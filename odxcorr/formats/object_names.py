"""The names and numbers by which a file of orbits tells its objects apart."""

import difflib
from collections.abc import Sequence
from typing import Protocol

from odxcorr.errors import excerpt
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.fields import Fields
from odxcorr.formats.tle import standard_identifier

_LISTED = 6


class Named(Protocol):
    """A segment or an element set."""

    @property
    def meta(self) -> Fields: ...


def labels(item: Named) -> tuple[str, str, str]:
    """Return the name, the international designator and the catalogue number. Any may be empty."""
    if isinstance(item, ElementSet):
        return item.labels()
    meta = item.meta
    return meta.name("OBJECT_NAME", ""), meta.name("OBJECT_ID", ""), standard_identifier(meta.text("NORAD_CAT_ID", ""))


def identity(item: Named) -> tuple[str, ...]:
    """Return what is the same for all of one object. A number outlasts a change of name."""
    name, designator, number = labels(item)
    return (number,) if number else (name.upper(), designator.upper())


def is_one_object(items: Sequence[Named]) -> bool:
    return len(set(map(identity, items))) == 1


def candidates(items: Sequence[Named], wanted: Sequence[str] = ()) -> str:
    """Return a sentence that lists some of the objects, those first whose names are like the `wanted` ones."""
    objects = list({identity(item): labels(item) for item in items}.values())
    words = [word.upper() for word in wanted]
    names = {name.upper() for name, _, _ in objects}
    alike = {name for word in words for name in difflib.get_close_matches(word, names, _LISTED, 0.7)}

    def remoteness(label: tuple[str, str, str]) -> tuple[bool, bool]:
        name = label[0].upper()
        return not any(name.startswith(word) for word in words), name not in alike

    shown = []
    for label in sorted(objects, key=remoteness)[:_LISTED]:
        first, *rest = [excerpt(text) for text in dict.fromkeys(label) if text] or ["one without a name"]
        shown.append(f"{first} ({', '.join(rest)})" if rest else first)
    more = f", and {len(objects) - _LISTED} more" if len(objects) > _LISTED else ""
    return f"There are {', '.join(shown)}{more}."

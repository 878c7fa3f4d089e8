"""Grouping messages into events: the same two objects, in either order, at nearly the same time."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from odxcorr.datasets.identifiers import Identifiers

_FRACTION_OF_ORBIT = 1 / 8  # a pair can meet again after half an orbit
_LONGEST_PERIOD = 86_400.0  # s
_PLACEHOLDER = re.compile(r"UNKNOWN|NONE|N/A|TBA|TBD|0|(OBJECT ?)?[12]?")


class Identity(NamedTuple):
    """What an object is called, the surest first. What is not known is empty."""

    number: str
    designator: str
    name: str

    @classmethod
    def of(cls, identifiers: Identifiers, name: str) -> "Identity":
        """Return the identity in one spelling, so that 000025544 is 25544, and 1998-067A is 98067A."""
        number = identifiers.catalog_number.strip().upper().lstrip("0")
        designator = re.sub(r"^\d\d(\d\d)-?(?=\d{3}[A-Z])", r"\1", identifiers.international_designator.strip().upper())
        known = ("" if _PLACEHOLDER.fullmatch(text) else text for text in (designator, " ".join(name.upper().split())))
        return cls(number, *known)

    def matches(self, other: "Identity") -> bool:
        """Compare the catalogue numbers if both have one, else the designators, else the names."""
        return next((ours == theirs for ours, theirs in zip(self, other, strict=True) if ours and theirs), False)

    def completed_by(self, other: "Identity") -> "Identity":
        return Identity(*(ours or theirs for ours, theirs in zip(self, other, strict=True)))


class Approach(NamedTuple):
    pair: tuple[Identity, Identity]
    tca: float  # s, from any origin
    period: float  # s, the shorter of the two


@dataclass
class _Event:
    pair: tuple[Identity, Identity]
    end: float  # the latest TCA that belongs to it
    members: list[tuple[int, bool]]


def group_events(approaches: Sequence[Approach]) -> list[list[tuple[int, bool]]]:
    """Return each event's approaches: the index of each, and whether it lists the two objects the other way round.

    An event reaches an eighth of an orbit beyond its earliest TCA. Events are looked up by what their objects are
    called, so the cost grows with the number of messages and not with its square.
    """
    events: list[_Event] = []
    by_labels: dict[frozenset[str], list[_Event]] = defaultdict(list)
    for index in sorted(range(len(approaches)), key=lambda k: approaches[k].tca):
        pair, tca, period = approaches[index]
        keys = [frozenset(labels) for labels in itertools.product(*pair) if all(labels)]
        for key in keys:
            by_labels[key] = [event for event in by_labels[key] if event.end >= tca]
        found = (
            (event, swapped)
            for key in keys
            for event in by_labels[key]
            for swapped in (False, True)
            if event.pair[0].matches(pair[swapped]) and event.pair[1].matches(pair[not swapped])
        )
        event, swapped = next(found, (_Event(pair, tca + _FRACTION_OF_ORBIT * min(period, _LONGEST_PERIOD), []), False))
        if not event.members:
            events.append(event)
        event.members.append((index, swapped))
        event.pair = event.pair[0].completed_by(pair[swapped]), event.pair[1].completed_by(pair[not swapped])
        for key in keys:
            if not any(listed is event for listed in by_labels[key]):
                by_labels[key].append(event)
    return [sorted(event.members) for event in events]

"""How a name in a file is matched with a scenario's names."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from odxcorr.formats.kvn import plain
from odxcorr.formats.tle import standard_identifier


def file_name(name: str) -> str:
    """Return the form in which names are compared: as a message can spell them, whatever the case."""
    return plain(name).upper()


def identifier(name: str) -> str:
    """Return a `file_name` in which each catalogue number and international designator has one spelling."""
    return standard_identifier(file_name(name))


def words(name: str) -> tuple[str, ...]:
    return tuple(name.replace("_", " ").split())


def match_name(name: str, known: Collection[str]) -> str | None:
    """Return the one of `known`, each a `file_name`, that a file means."""
    return Spellings(known).match(name)


class Spellings:
    """Some names, each a `file_name`, among which to find those of files."""

    def __init__(self, known: Iterable[str]) -> None:
        self._alike = defaultdict[tuple[str, ...], set[str]](set)
        for spelling in known:
            self._alike[words(spelling)].add(spelling)

    def match(self, name: str) -> str | None:
        """Return the one that a file means.

        In CCSDS text an underscore is a blank, and several blanks are one. The exact spelling decides between two such.
        """
        spelling = file_name(name)
        alike = self._alike.get(words(spelling), set())
        return spelling if spelling in alike else min(alike) if len(alike) == 1 else None

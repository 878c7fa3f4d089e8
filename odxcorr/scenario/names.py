"""How a name in a file is matched with a scenario's names."""

from collections.abc import Collection

from odxcorr.formats.kvn import plain
from odxcorr.formats.tle import standard_identifier


def file_name(name: str) -> str:
    """Return the form in which names are compared: as a message can spell them, whatever the case."""
    return plain(name).upper()


def identifier(name: str) -> str:
    """Return a `file_name` in which each catalogue number and international designator has one spelling."""
    return standard_identifier(file_name(name))


def _words(name: str) -> list[str]:
    return name.replace("_", " ").split()


def match_name(name: str, known: Collection[str]) -> str | None:
    """Return the one of `known`, each a `file_name`, that a file means.

    In CCSDS text an underscore is a blank, and several blanks are one. The exact spelling decides between two such.
    """
    if (spelling := file_name(name)) in known:
        return spelling
    alike = [other for other in known if _words(other) == _words(spelling)]
    return alike[0] if len(alike) == 1 else None

"""Keyword = value notation, the text form of every CCSDS message."""

import datetime
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from odxcorr.errors import InputError

_COMMENT = re.compile(r"COMMENT\b\s*=?\s*(.*)", re.IGNORECASE)


class Entry(NamedTuple):
    """One line. A line without `=` has an empty key, unless it is a comment or a single word such as META_START."""

    line: int
    key: str
    value: str


def entries(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()):
            continue
        key, equals, value = line.partition("=")
        if comment := _COMMENT.match(line):
            yield Entry(number, "COMMENT", comment[1])
        elif equals:
            yield Entry(number, key.strip().upper(), value.strip())
        else:
            yield Entry(number, line.upper(), "") if line.isidentifier() else Entry(number, "", line)


def fault(path: Path, line: int, cause: object) -> InputError:
    return InputError(f"{path}: line {line}: {str(cause).rstrip('.')}{'' if str(cause).endswith('?') else '.'}")


def plain(name: str) -> str:
    """Return a user's text as a message may hold it: printable ASCII on one line, which cannot pass for a key."""
    return re.sub(r"[^ -~]|[=\[\]]", "_", name).strip()[:200] or "_"


def header(message: str, version: str, comments: list[str]) -> list[str]:
    now = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S")
    lines = [f"CCSDS_{message}_VERS = {version}", *(f"COMMENT {comment}" for comment in comments)]
    return [*lines, f"CREATION_DATE = {now}", "ORIGINATOR = ODXCORR"]

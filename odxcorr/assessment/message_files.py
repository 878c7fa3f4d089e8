"""Finding the files to assess in a folder."""

import re
from pathlib import Path

from odxcorr.errors import InputError

_OTHER_SUFFIXES = (".md", ".html", ".png", ".pdf", ".toml", ".ini")  # in a folder, these are no messages


def message_files(path: Path) -> list[Path]:
    """Return the files to assess: this one, a run's conjunction.nc, or whatever in a folder may be a message."""
    if not path.is_dir():
        return [path]
    if (path / "conjunction.nc").is_file():
        return [path / "conjunction.nc"]
    try:
        inside = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    except OSError:
        return [path]  # reading it will give the cause
    files = [file for file in inside if file.suffix.lower() not in _OTHER_SUFFIXES and not _is_other_table(file)]
    if not files:
        raise InputError(f"{path}: this folder holds no messages.")
    return files


def _is_other_table(file: Path) -> bool:
    """Tell a table that has nothing to do with CDMs, such as notes or results, from one of messages."""
    try:
        with file.open("rb") as content:
            return file.suffix.lower() == ".csv" and not re.search(
                rb"(?i)SAT_?1_|CCSDS_CDM", content.read(100_000).replace(b"\0", b"")
            )
    except OSError:
        return False

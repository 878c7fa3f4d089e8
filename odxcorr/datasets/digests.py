"""SHA-256 digests of stored files, which are checked before HDF5 sees a byte: on a damaged file it can loop for ever.

Each dataset ends in a seal, the digest of all before it, which netCDF readers pass over. So a copy can be checked
anywhere. Each result also lists its files in its folder, as `sha256sum` does, which catches a file that has lost its
seal or has been replaced.
"""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from odxcorr.datasets.heaps import has_endless_heap
from odxcorr.datasets.identity import result_name
from odxcorr.errors import InputError

_SEAL_MARK = b"\nodxcorr sha256 "
_SEAL_BYTES = len(_SEAL_MARK) + 64


class Listing(NamedTuple):
    """What a folder says of one of its files."""

    digest: str
    run_id: str
    made: str  # the day in UTC, or empty in an older list


def seal(content: bytes | memoryview) -> bytes:
    """Return the bytes to write after `content`."""
    return _SEAL_MARK + hashlib.sha256(content).hexdigest().encode()


def list_path(dataset_path: Path) -> Path:
    """Return the list that would hold this dataset. Each result has its own, so no two writers share one."""
    return dataset_path.with_name(f"{result_name(dataset_path.stem)}.sha256")


def format_list(files: Iterable[Path], run_id: str, made: str) -> str:
    lines = [f"# run_id {run_id} made {made}"]
    for path in files:
        with path.open("rb") as file:
            lines.append(f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}")
    return "\n".join(lines) + "\n"


def listing(path: Path) -> Listing | None:
    """Return a dataset's entry in its folder's list, if odxcorr wrote one."""
    try:
        text = list_path(path).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    entry = re.search(rf"^([0-9a-f]{{64}}) [ *]{re.escape(path.name)}$", text, re.MULTILINE)
    run_id = re.search(r"^# run_id ([0-9a-f]+)(?: made (\d{4}-\d\d-\d\d))?$", text, re.MULTILINE)
    return Listing(entry[1], run_id[1], run_id[2] or "") if entry and run_id else None


def check_intact(path: Path, content: bytes) -> None:
    """Refuse a file that differs from its seal or, lacking one, from its folder's list.

    With neither, it is refused only if HDF5 would never finish reading it.
    """
    cause = f"{path}: this file is damaged, or was changed after it was written: it does not match its digest"
    if content[-_SEAL_BYTES:].startswith(_SEAL_MARK):
        if seal(memoryview(content)[:-_SEAL_BYTES]) != content[-_SEAL_BYTES:]:
            raise InputError(f"{cause}. Restore it, or run the scenario again.")
    elif (listed := listing(path)) and listed.digest != hashlib.sha256(content).hexdigest():
        name = list_path(path).name
        raise InputError(f"{cause} in {name}. Restore it or, if the change was meant, delete its line there.")
    elif has_endless_heap(content):
        raise InputError(f"{path}: this file is damaged: part of its text has been overwritten with zeros.")

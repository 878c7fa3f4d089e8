"""`cross_covariance.csv`: for each time and pair, the 36 entries E[error of object 1 * error of object 2], in SI."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from odxcorr._support.arrays import Floats
from odxcorr.earth import time
from odxcorr.errors import InputError, excerpt
from odxcorr.formats.kvn import line_error
from odxcorr.formats.table import column_names, format_table, read_table
from odxcorr.formats.text import read_text
from odxcorr.formats.time_column import time_column
from odxcorr.state_layout import AXES

_AXES = {"GCRF": tuple(AXES), "RTN": ("r", "t", "n", "vr", "vt", "vn")}
_LABELS = ("time", "object_1", "object_2", "frame")
_UNITS = [("m2", "m2/s", "m2/s2")[a // 3 + b // 3] for a in range(6) for b in range(6)]


class CrossBlock(NamedTuple):
    instant: int
    names: tuple[str, str]
    values: Floats  # (6, 6): rows of the first object, columns of the second


def _entries(frame: str) -> list[str]:
    return [f"{first}1_{second}2" for first in _AXES[frame] for second in _AXES[frame]]


def format_cross_blocks(blocks: Iterable[CrossBlock], frame: str) -> str:
    """Return the table of blocks in "GCRF", or in each object's own "RTN" axes."""
    blocks = list(blocks)
    header = [f"{entry} [{unit}]" for entry, unit in zip(_entries(frame), _UNITS, strict=True)]
    times = time.format_times([block.instant for block in blocks], 9)
    rows = (
        [f"{t}Z", *block.names, frame, *block.values.ravel().tolist()] for t, block in zip(times, blocks, strict=True)
    )
    return format_table([*_LABELS, *header], rows)


def read_cross_blocks(path: Path, wanted: Callable[[str, str], bool]) -> tuple[list[CrossBlock], str, list[str]]:
    """Return the blocks of the pairs that are `wanted`, in order of time, their frame, and all the file's objects."""
    table = read_table(path, read_text(path), lambda header: column_names(header, {}) >= set(_LABELS))
    if table is None:
        raise InputError(f"{path}: this is not a cross_covariance.csv, which has the columns {', '.join(_LABELS)}.")
    columns = table.columns({})
    frame = "RTN" if _entries("RTN")[0] in columns else "GCRF"
    entries = _entries(frame)
    for entry, unit in zip(entries, _UNITS, strict=True):
        if entry not in columns or columns[entry][1] not in ("", unit):
            raise line_error(path, table.line, f"there is no column {entry} in {unit}")
    clock, blocks = time_column(table, columns), []
    pairs: dict[tuple[str, str], bool] = {}
    for line, cells in table.rows:
        names = cells[columns["object_1"][0]], cells[columns["object_2"][0]]
        if names not in pairs:
            pairs[names] = wanted(*names)
        if not pairs[names]:
            continue
        row = {name: cells[index] for name, (index, _) in columns.items()}
        try:
            if row["frame"].upper() != frame:
                raise ValueError(f"the frame is {excerpt(row['frame'])}, but the columns are those of {frame}")
            values = np.array([table.number(row[entry]) for entry in entries]).reshape(6, 6)
            if not np.abs(values).max() < 1e40:
                raise ValueError("a number is too large")
            blocks.append(CrossBlock(clock.instant(row), names, values))
        except ValueError as error:
            raise line_error(path, line, error) from None
    objects = list(dict.fromkeys(name for names in pairs for name in names))
    return sorted(blocks, key=lambda block: block.instant), frame, objects

"""A day's screening of a real catalogue within 5 km: the whole command, against a process that runs astroz."""

import gzip
import importlib.util
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.timing import SHARED, Line, agree, process, shown

_CATALOGUE = SHARED / "reference" / "catalogue" / "catalogue_2023-10-09.3le.gz"
_START, _STOP = "2023-10-10", "2023-10-11"
_SLOW = 100.0  # m/s; below it, the two count passes and place the closest approach differently
_CASES = (("190 FLOCK satellites against 26,140 element sets", "FLOCK", 3), ("all 26,140 against each other", "", 1))


def measure(folder: Path) -> Iterator[Line]:
    if not (_CATALOGUE.exists() and importlib.util.find_spec("astroz")):
        yield "screening", "skipped: it needs astroz and the reference catalogue", "", ""
        return
    tles, peer_file = folder / "catalogue.tle", folder / "astroz.npy"  # astroz would go online for anything but a file
    tles.write_bytes(gzip.decompress(_CATALOGUE.read_bytes()))
    for work, prefix, repeats in _CASES:
        out = folder / (prefix or "all")
        options = ["--start", _START, "--stop", _STOP, "--miss", "5 km", "--no-report", "-o", out]
        selection = ["--select", f"{prefix}*"] if prefix else []
        ours = process("odxcorr", "screen", tles, "--against", tles, *options, *selection, repeats=repeats)
        theirs = process("benchmarks.astroz_screen", tles, _START, prefix, peer_file)
        own_events, peer_events = _own_events(out / "screening.nc"), np.load(peer_file)
        agree(f"{work}: the count of astroz's fast events that we lack", len(_unmatched(peer_events, own_events)), 0)
        agree(f"{work}: the count of our fast events that astroz lacks", len(_unmatched(own_events, peer_events)), 0)
        yield (
            f"screen {work} for a day, {len(own_events):,} events, new process",
            f"{shown(ours.seconds)}, {ours.megabytes:.0f} MB",
            f"astroz {shown(theirs.seconds)}, {theirs.megabytes:.0f} MB",
            f"{theirs.seconds / ours.seconds:.1f}x",
        )


def _own_events(path: Path) -> np.ndarray:
    """Return rows of both numbers, the seconds from the start, the miss and the speed."""
    with xr.open_dataset(path) as events:
        seconds = (events.tca.values - np.datetime64(_START)) / np.timedelta64(1, "s")
        return np.column_stack([events.number_1, events.number_2, seconds, events.miss, events.relative_speed])


def _unmatched(events: np.ndarray, others: np.ndarray) -> list[list[float]]:
    """Return the fast events that the others lack within 0.1 s and 2 m. One within 2 m of the limit may be left out."""
    by_pair = defaultdict(list)
    for first, second, time, miss, _ in others.tolist():
        by_pair[frozenset((first, second))].append((time, miss))
    return [
        row
        for row in events[(events[:, 4] > _SLOW) & (events[:, 3] < 4998)].tolist()
        if not any(abs(time - row[2]) < 0.1 and abs(miss - row[3]) < 2 for time, miss in by_pair[frozenset(row[:2])])
    ]

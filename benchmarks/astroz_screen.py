"""astroz's screening of a local catalogue, as a process: `python -m benchmarks.astroz_screen TLES START PREFIX OUT`."""

import datetime
import sys
from pathlib import Path

import astroz
import numpy as np


def main(catalogue: str, start: str, prefix: str, out: str) -> None:
    lines = Path(catalogue).read_text().splitlines()
    constellation = astroz.Constellation(catalogue)
    numbers, target = np.array(constellation.satnums), None  # in astroz's own order, which is not the file's
    if prefix:
        named = zip(lines[::3], lines[1::3], strict=True)
        target = np.flatnonzero(
            np.isin(numbers, [int(line[2:7]) for name, line in named if name.startswith(f"0 {prefix}")])
        )
    start_time = datetime.datetime.fromisoformat(start).replace(tzinfo=datetime.UTC)
    events = astroz.screen(constellation, 1440, threshold=5.0, start_time=start_time, target=target)
    pairs = numbers[events.i], numbers[events.j]
    np.save(out, np.column_stack([*pairs, events.time * 60, events.distance * 1e3, events.speed * 1e3]))


if __name__ == "__main__":
    main(*sys.argv[1:])

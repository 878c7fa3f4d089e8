"""Write data/coastlines.json from Natural Earth's 1:110m land, as the npm package `world-atlas` 2.0.2 holds it.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python scripts/extract_coastlines.py package/land-110m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

TOLERANCE = 0.35  # degrees, about a third of a point on the page's map


def simplified(line: np.ndarray) -> np.ndarray:
    """Return the line by the algorithm of Douglas and Peucker (1973)."""
    chord, offsets = line[-1] - line[0], line - line[0]
    along = np.clip(offsets @ chord / max(chord @ chord, 1e-12), 0, 1)
    distances = np.linalg.norm(offsets - np.outer(along, chord), axis=1)
    if distances[k := distances.argmax()] <= TOLERANCE:
        return line[[0, -1]]
    return np.vstack([simplified(line[: k + 1])[:-1], simplified(line[k:])])


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    lines = []
    for arc in topology["arcs"]:  # TopoJSON holds the steps between whole numbers, with a scale and an origin
        points = np.cumsum(arc, axis=0) * topology["transform"]["scale"] + topology["transform"]["translate"]
        pieces = np.split(points, np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1)  # at the date line
        lines += [np.round(line, 1).tolist() for line in map(simplified, pieces) if len(line) > 2]
    text = ",\n".join(json.dumps(line, separators=(",", ":")) for line in lines)
    (Path(__file__).parent.parent / "data" / "coastlines.json").write_text(f"[\n{text}\n]\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

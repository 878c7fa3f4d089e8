"""Time `assess` on a batch of crossings, with whichever odxcorr Python finds, and print the result as JSON."""

import json
import sys
from pathlib import Path

import numpy as np

import odxcorr
from benchmarks.timing import best


def main(count: int) -> None:
    rng = np.random.default_rng(0)
    states = np.tile([[7e6, 0, 0, 0, 7546, 0], [7e6, 0, 0, 0, 0, 7546]], (count, 1, 1))
    states[:, 1, 0] += rng.uniform(0, 200, count)
    variances = np.column_stack([rng.uniform(50, 300, (count, 3)), np.full((count, 3), 0.01)]) ** 2
    joint = np.array([np.kron([[1, 0.5], [0.5, 1]], np.diag(own)) for own in variances])
    odxcorr.assess(states[:2], joint[:2], 10, "exact2d")  # loads the kernels
    seconds, pc = best(lambda: odxcorr.assess(states, joint, 10, "exact2d").pc.values, 2)
    print(json.dumps({"seconds": seconds, "pc": pc.tolist(), "package": str(Path(odxcorr.__file__).parent)}))


if __name__ == "__main__":
    main(int(sys.argv[1]))

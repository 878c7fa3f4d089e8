"""Run each peer and odxcorr back to back on the same inputs, check that they agree, and print the ratios."""

import argparse
import compileall
import importlib
import importlib.metadata
import os
import platform
import sys
import tempfile
import warnings
from pathlib import Path

from benchmarks import java
from benchmarks.timing import ROOT, DisagreementError

PARTS = (
    "joint_filter",
    "release",
    "propagation",
    "algebra",
    "probability",
    "growth",
    "fleet",
    "screening",
    "studies",
    "avoidance",
    "own_models",
    "calibration",
)
_NEED_JAVA = ("joint_filter", "propagation", "probability")
_PACKAGES = ("odxcorr", "numpy", "numba", "orekit-jpype", "satkit", "filterpy")


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parts, failed = parser.parse_args().parts or PARTS, False
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    compileall.compile_dir(ROOT / "odxcorr", quiet=1)  # as an installation does; else each process might do it anew
    warnings.simplefilter("ignore", UserWarning)
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _PACKAGES)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}\n")
    print("| work | odxcorr | peer | ratio |\n|---|---|---|---|")
    for part in parts:
        if part in _NEED_JAVA and java.missing():
            print(f"| {part} | skipped: Orekit needs {java.missing()} | | |")
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                for line in importlib.import_module(f"benchmarks.{part}").measure(Path(folder)):
                    print(f"| {' | '.join(line)} |", flush=True)
            except DisagreementError as error:
                failed = True
                print(f"| {part} | no ratio: {error} | | |")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

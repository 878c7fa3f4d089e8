"""A Dask cluster on this machine, in a process of its own.

Python's multiprocessing, by which Dask starts its workers, imports the parent's main script in every child. A user's
script without a `__main__` guard would then run again in each. So the workers' parent is `cluster_process`.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_CLOSE_TIMEOUT = 10  # s


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Start a scheduler and `workers` processes, and yield the scheduler's address."""
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "odxcorr.pipeline.cluster_process", str(workers)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # Ctrl-C interrupts the study alone, which then closes the cluster
    ) as process:
        assert process.stdin and process.stdout
        try:
            import distributed  # noqa: F401  (the caller needs it next, and it loads while the cluster starts)

            if not (address := process.stdout.readline().strip()):
                raise RuntimeError(f"the local Dask cluster did not start: exit code {process.wait()}")
            yield address
        finally:
            process.stdin.close()
            try:
                process.wait(_CLOSE_TIMEOUT)
            except subprocess.TimeoutExpired:
                process.kill()  # its workers end as soon as their parent is gone

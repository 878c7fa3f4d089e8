"""The program that `local_cluster` starts: a Dask scheduler and its workers, which serve no HTTP.

It prints the scheduler's address, and runs until its standard input closes, as it also does if the study is killed.

Dask's scheduler and each of its workers open an HTTP port even with the dashboard off, and no setting stops that.
"""

import logging
import os
import sys
from contextlib import suppress
from typing import Any

import dask
from distributed import Nanny, Scheduler, SpecCluster, Worker
from distributed.http.routing import RoutingApplication
from distributed.node import ServerNode


class _WithoutHttp(ServerNode):
    def start_http_server(self, routes: Any, *_: Any, **__: Any) -> None:
        self.http_application = RoutingApplication(routes)  # Dask looks into this as it closes


class _Scheduler(_WithoutHttp, Scheduler):
    pass


class _Worker(_WithoutHttp, Worker):
    pass


def _start_cluster(workers: int) -> SpecCluster:
    """Start a scheduler and `workers` processes of one thread each. They talk over the loopback interface alone."""
    node = {"host": "127.0.0.1", "protocol": "tcp://", "port": 0, "dashboard": False}
    process = {"worker_class": _Worker, "nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    return SpecCluster(
        scheduler={"cls": _Scheduler, "options": node},
        workers={number: {"cls": Nanny, "options": node | process} for number in range(workers)},
        silence_logs=logging.CRITICAL,
    )


def main(workers: int) -> None:
    to_study = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nothing that a worker prints may pass for the address
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set({"distributed.worker.profile.enabled": False}), _start_cluster(workers) as cluster:
        with suppress(BrokenPipeError), to_study:  # the study may have ended already
            print(cluster.scheduler_address, file=to_study)
        sys.stdin.read()


if __name__ == "__main__":
    main(int(sys.argv[1]))

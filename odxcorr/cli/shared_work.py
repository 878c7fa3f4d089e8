"""A command's jobs of Python work, shared among copies of its process. The results come in the jobs' order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection

from odxcorr._support.forking import can_fork, forked
from odxcorr._support.threads import Done, Job, thread_count

_MAX_PROCESSES = 8


@contextmanager
def shared(work: Callable[[Job], Done], jobs: Sequence[Job]) -> Iterator[Iterator[Done]]:
    """Yield an iterator of `work(job)`. Enter it before any thread starts. This process does what a copy fails to."""
    count = min(thread_count(), _MAX_PROCESSES, len(jobs)) if can_fork() else 1

    def serve(first: int, parent: Connection) -> None:
        for job in jobs[first::count]:
            parent.send(work(job))

    def result(number: int) -> Done:
        if turn := number % count:
            with suppress(EOFError, OSError):
                done: Done = copies[turn - 1].recv()
                return done
        return work(jobs[number])

    with ExitStack() as stack:
        copies = [stack.enter_context(forked(partial(serve, first))) for first in range(1, count)]
        yield map(result, range(len(jobs)))

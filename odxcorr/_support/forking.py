"""Python work on another core, in a copy of this process. It only saves time: if the copy fails, the caller does it.

Only the command line forks. A library's caller may hold threads, locks and connections that a copy would spoil.
"""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from odxcorr._support.threads import thread_count


def can_fork() -> bool:
    """Return whether a copy is safe and of use. macOS's own libraries do not survive a fork, nor does a held lock."""
    return sys.platform == "linux" and threading.active_count() == 1 and thread_count() > 1


@contextmanager
def forked(work: Callable[[Connection], None]) -> Iterator[Connection]:
    """Run `work(connection)` in a copy of this process, and yield the connection's other end.

    The copy says nothing. It ends at its first error or warning, and then reading or writing raises an EOFError or an
    OSError, as it does if no copy could be made. Leaving the block ends it too.
    """
    ours, theirs = Pipe()
    child = None
    with suppress(OSError):
        child = os.fork()
    if child == 0:
        try:
            ours.close()  # so that it hears if the parent dies
            logging.disable()  # or each copy would repeat the notice of compiling
            with warnings.catch_warnings():
                warnings.showwarning = lambda *_, **__: sys.exit()
                work(theirs)
        finally:
            os._exit(0)  # the parent's cleaning up is not the copy's to do
    theirs.close()
    try:
        yield ours
    finally:
        ours.close()
        if child:
            with suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it may be gone
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)

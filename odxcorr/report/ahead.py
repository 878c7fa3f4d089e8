"""Drawing a command's page on the other cores.

While the filter runs, a helper process loads matplotlib and its fonts. It is then sent the datasets, and shares the
figures among copies of itself. The page is the same as that of `page.render`, which is used if anything goes wrong.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection

import xarray as xr

from odxcorr._support.forking import can_fork, forked
from odxcorr._support.threads import thread_count
from odxcorr.diagnostics import Diagnostic
from odxcorr.report.parts import Drawing, Picture

_MAX_BYTES = 200e6  # of datasets, since the helper holds a copy
_MAX_PROCESSES = 4
_helpers: list[Connection] = []  # the one that waits for datasets, if any


@contextmanager
def drawing_ahead(wanted: bool = True) -> Iterator[None]:
    """Have a helper ready for the first page that is begun in this block. Enter it before any thread starts."""
    if not (wanted and can_fork()):
        yield
        return
    with forked(_serve) as helper:
        _helpers.append(helper)
        try:
            yield
        finally:
            _helpers.clear()


def begin_page(datasets: Mapping[str, xr.Dataset], notes: Sequence[Diagnostic]) -> Callable[[], str]:
    """Return a function that gives the page. If a helper is ready, it draws in the meantime."""
    helper = None
    if _helpers and sum(dataset.nbytes for dataset in datasets.values()) < _MAX_BYTES:
        helper = _helpers.pop()
        with suppress(OSError):
            helper.send((datasets, notes))

    def finish() -> str:
        if helper:
            with suppress(EOFError, OSError):
                return str(helper.recv())
        from odxcorr.report.page import render

        return render(datasets, notes)

    return finish


def _serve(parent: Connection) -> None:
    from odxcorr.report import figures, html, page, sections  # noqa: F401  (loading them is the point)

    html.template("page.html")
    figures.load_fonts()
    datasets, notes = parent.recv()
    parent.send(page.render(datasets, notes, _draw_on_all_cores))


def _draw_on_all_cores(pictures: Sequence[Picture | Drawing]) -> list[str]:
    """Return each picture's SVG. Each process takes the next number from a queue, since figures differ in cost."""
    from odxcorr.report.page import draw_each

    queue, inlet = os.pipe()
    os.write(inlet, bytes(range(min(len(pictures), 256))))  # a byte is read whole, so no lock is needed
    os.close(inlet)

    def draw_share() -> dict[int, str]:
        drawn = dict[int, str]()
        while ticket := os.read(queue, 1):
            numbers = range(ticket[0], len(pictures), 256)
            drawn.update(zip(numbers, draw_each([pictures[k] for k in numbers]), strict=True))
        return drawn

    with ExitStack() as stack:
        stack.callback(os.close, queue)
        count = min(thread_count(), _MAX_PROCESSES, len(pictures))
        others = [stack.enter_context(forked(lambda parent: parent.send(draw_share()))) for _ in range(count - 1)]
        drawn = draw_share()
        for other in others:
            drawn |= other.recv()
    return [drawn[k] for k in range(len(pictures))]

"""Progress, warnings and errors, all on standard error; and a command's closing words."""

import logging
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from odxcorr.diagnostics import NOTE
from odxcorr.errors import OdxcorrWarning, printable

_QUIET_SECONDS = 10  # between two lines of progress in a log
_COMPILING_SECONDS = 180  # more before the first line, once the user has been told to wait for the compiler


def print_status(level: str, message: object) -> None:
    """Print a line such as "error: ..." on standard error, with any control characters escaped."""
    print(f"{level}: {printable(str(message))}", file=sys.stderr)


def announcing_resume(report: Callable[[str, float], None], folder: object) -> Callable[[str, float], None]:
    """Return a `report` of progress that also says, once, when the work goes on from checkpoints in `folder`."""
    announced = False

    def announcing(stage: str, fraction: float) -> None:
        nonlocal announced
        if stage != "Resuming":
            report(stage, fraction)
        elif not announced:
            announced = True
            print_status(NOTE, f"Resuming an interrupted run: the jobs that it finished are taken from {folder}.")

    return announcing


def print_study(tables: Iterable[object], headline: str, folder: object) -> None:
    """Print what a study ends with."""
    print(*tables, textwrap.fill(printable(headline), 100), f"Results are in {folder}", sep="\n")


_shown_severities: set[str] = set()  # of the diagnostics that this process has shown


def show_diagnostic(severity: str, message: object) -> None:
    _shown_severities.add(severity)
    print_status("note" if severity == NOTE else "warning", message)


def show_warning(message: object, *_: Any, **__: Any) -> None:
    """Stand in for `warnings.showwarning`."""
    if isinstance(message, OdxcorrWarning):
        show_diagnostic(message.severity, message)
    else:
        print_status("warning", message)


def exit_if_warned(strict: bool) -> None:
    """End a `--strict` command with exit code 3 if it has shown more than notes."""
    if strict and _shown_severities - {NOTE}:
        sys.exit(3)


class LogPrinter(logging.Handler):
    """Prints the library's log, such as the notice that it is compiling."""

    has_printed = False

    def emit(self, record: logging.LogRecord) -> None:
        LogPrinter.has_printed = True
        print(record.getMessage(), file=sys.stderr)


def _progress_lines() -> Callable[[str, float], None]:
    """Return a `report` that prints only during long work. Short work that waits for the compiler is not long work."""
    last, is_first = time.monotonic(), True

    def report(stage: str, fraction: float) -> None:
        nonlocal last, is_first
        compiling = _COMPILING_SECONDS if is_first and LogPrinter.has_printed else 0
        if time.monotonic() - last > _QUIET_SECONDS + compiling:
            last, is_first = time.monotonic(), False
            print(f"{stage}: {fraction:.0%}", file=sys.stderr)

    return report


@contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """Yield `report(stage, fraction)`. A terminal shows a bar, erased at the end, and a log an occasional line."""
    if not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):  # those cannot erase a bar
        yield _progress_lines()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=1.0001)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)

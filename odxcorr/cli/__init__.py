"""The command line: arguments, progress, tables and exit codes. No science."""

import gc
import logging
import os
import signal
import sys
import warnings

from odxcorr.errors import InputError, OdxcorrWarning


def allow_dask() -> None:
    """Undo the hiding of Dask by `main`, for a command that turns out to need workers."""
    if "dask" in sys.modules and sys.modules["dask"] is None:
        del sys.modules["dask"]


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we never use more, and starting them takes time
    if not {"sweep", "realism"} & set(sys.argv):  # a long study needs Dask, and its garbage collected
        gc.set_threshold(100_000, 20, 20)  # importing and compiling make millions of objects, and little garbage
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]  # else xarray imports it, for half a second
    from odxcorr.cli.commands import app
    from odxcorr.cli.console import LogPrinter, print_status, show_warning

    logging.getLogger("odxcorr").addHandler(LogPrinter())
    warnings.simplefilter("always", OdxcorrWarning)
    warnings.showwarning = show_warning
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwind, so that scratch files go
    try:
        app(prog_name="odxcorr")
    except InputError as error:
        print_status("error", error)
        sys.exit(2)
    finally:
        gc.freeze()  # the interpreter need not look for garbage as it ends

"""The command line: arguments, progress, tables and exit codes. No science."""

import logging
import os
import signal
import sys
import warnings

from odxcorr.errors import InputError, OdxcorrWarning


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we never use more, and starting them takes time
    from odxcorr.cli.commands import app
    from odxcorr.cli.console import Notices, complain, show_warning

    logging.getLogger("odxcorr").addHandler(Notices())
    warnings.simplefilter("always", OdxcorrWarning)
    warnings.showwarning = show_warning
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # unwind, so that scratch files go
    try:
        app(prog_name="odxcorr")
    except InputError as error:
        complain("error", error)
        sys.exit(2)

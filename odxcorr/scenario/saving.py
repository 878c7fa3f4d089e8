"""Saving a scenario as TOML, with any tracking that it was given in Python."""

import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import tomli_w

from odxcorr import limits
from odxcorr.errors import InputError
from odxcorr.formats.measurement_series import MeasurementSeries
from odxcorr.formats.tracking_table import format_tracking_table
from odxcorr.scenario.document import Document
from odxcorr.scenario.file_names import relocated


def scenario_files(document: Document, tracks: Sequence[MeasurementSeries] | None, path: Path) -> dict[str, str]:
    """Return the text of the TOML that is to be at `path`, and of `tracks` as a table beside it, by their names."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of the TOML file.")
    data, files = relocated(document, path.parent), {}
    if tracks is not None:
        files[f"{path.stem}.tracking.csv"] = format_tracking_table(tracks)
        data.setdefault("tracking", {})["files"] = list(files)
    text = tomli_w.dumps(data)
    with suppress(tomllib.TOMLDecodeError):  # the scenario's reader mends more than TOML allows
        if data == document.data and not document.overridden and document.written and tomllib.loads(document.written):
            text = document.written  # with its comments
    if len(text.encode()) > limits.SCENARIO_BYTES:
        cause = f"the scenario would pass the limit of {limits.SCENARIO_BYTES / 1e6:g} MB, and could not be read again"
        raise InputError(f"{path}: {cause}. Give a large joint prior as `joint_prior.file`.")
    return files | {path.name: text}

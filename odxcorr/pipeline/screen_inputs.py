"""What a user gives a screening, as sources of orbits. Only the code for the kinds that are given is loaded."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from odxcorr.datasets.screening import CSV_FILE
from odxcorr.errors import InputError
from odxcorr.formats.element_set import ElementSet
from odxcorr.formats.state_table import read_orbit_file
from odxcorr.inputs.arguments import as_path, describe
from odxcorr.io.report_page import HasDatasets
from odxcorr.pipeline.screen_elements import ElementSource
from odxcorr.pipeline.screen_source import CROSS_FILE, Source, Window

_OTHER_SUFFIXES = (".md", ".html", ".png", ".pdf", ".toml", ".ini", ".nc", ".sha256", ".cdm", ".tdm")  # hold no orbits


def as_inputs(name: str, value: Any) -> list[Any]:
    """Return an argument as a list of `Result`s, runs' folders and files."""
    is_list = hasattr(value, "__iter__") and not isinstance(value, str | bytes | PathLike | Mapping)
    items = list(value) if is_list and getattr(value, "shape", None) != () else [value]
    if not items:
        raise InputError(f"{name}: the list is empty.")
    inputs: list[Any] = []
    for item in items:
        if isinstance(item, str | PathLike):
            inputs += _orbit_files(as_path(name, item))
        elif hasattr(type(item), "covariance_at") and isinstance(item, HasDatasets):
            inputs.append(item)
        else:
            raise InputError(f"{name}: expected a Result, a path or a list of paths, not {describe(item)}.")
    return inputs


def input_name(given: Any) -> str:
    return str(given) if isinstance(given, Path) else "the run"


def _orbit_files(path: Path) -> list[Path]:
    """Return this file or run's folder, or whatever in another folder may hold orbits."""
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file or folder.")
    if not path.is_dir() or os.path.isfile(path / "conjunction.nc"):
        return [path]
    try:
        inside = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    files = [f for f in inside if f.suffix.lower() not in _OTHER_SUFFIXES and f.name not in (CROSS_FILE, CSV_FILE)]
    if not files:
        raise InputError(f"{path}: this folder holds neither a run nor files of orbits.")
    return files


def read_sources(sides: Sequence[Sequence[Any]], window: Window) -> list[list[Source]]:
    """Return the sources of each list of `as_inputs`: its runs, then its ephemerides, then its element sets.

    Sides that name the same files share a source.
    """
    first_spelling: dict[Path, Path] = {}
    read = cache(read_orbit_file)

    @cache
    def source(given: Any) -> Source:
        if not isinstance(given, tuple):
            from odxcorr.pipeline.result import open_result
            from odxcorr.pipeline.screen_run import RunSource

            return RunSource(open_result(given) if isinstance(given, Path) else given, input_name(given), window)
        contents: list[tuple[Path, Any]] = [(file, read(file)) for file in given]
        if isinstance(contents[0][1][0], ElementSet):
            return ElementSource([elements for _, content in contents for elements in content], window)
        from odxcorr.pipeline.screen_ephemerides import EphemerisSource

        return EphemerisSource(contents, window)

    sources = []
    for side in sides:
        inputs = dict.fromkeys(first_spelling.setdefault(x.resolve(), x) if isinstance(x, Path) else x for x in side)
        files = [given for given in inputs if isinstance(given, Path) and not given.is_dir()]
        catalogues = tuple(file for file in files if isinstance(read(file)[0], ElementSet))
        ephemerides = tuple(file for file in files if file not in catalogues)
        runs = [given for given in inputs if not isinstance(given, Path) or given.is_dir()]
        sources.append([source(given) for given in (*runs, ephemerides, catalogues) if given != ()])
    return sources

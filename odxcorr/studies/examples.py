"""The bundled scenarios."""

import os
from os import PathLike
from pathlib import Path

from odxcorr.errors import InputError, excerpt, suggest
from odxcorr.files import write_file
from odxcorr.resources import data_path


def examples() -> dict[str, str]:
    """Return each bundled scenario's name and its first line, which says what it shows."""
    files = sorted(data_path("examples").glob("*.toml"))
    return {file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for file in files}


def write_example(name: str = "crosslink", path: str | PathLike[str] = "scenario.toml") -> Path:
    """Write a commented scenario to start from. An existing file is never overwritten."""
    target = Path(path)
    if name not in examples():
        raise InputError(f"there is no example {excerpt(name)}. {suggest(name, examples())}")
    if os.path.lexists(target):
        raise InputError(f"{target}: this file exists already. Choose another name, or move it away.")
    write_file(target, data_path("examples", f"{name}.toml").read_bytes())
    return target

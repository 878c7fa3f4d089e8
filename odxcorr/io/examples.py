"""The bundled scenarios."""

import os
from os import PathLike
from pathlib import Path

from odxcorr._support.files import write_files
from odxcorr._support.resources import data_path
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_choice, as_path


def examples() -> dict[str, str]:
    """Return each bundled scenario's name and its first line, which says what it shows."""
    files = sorted(data_path("examples").glob("*.toml"))
    return {file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for file in files}


def write_example(name: str = "crosslink", path: str | PathLike[str] = "scenario.toml") -> Path:
    """Write one of the bundled example scenarios, with comments, as a starting point for your own.

    Any files that the scenario reads are written beside it. An existing file is never overwritten.

    Args:
        name: The example's name. The command `odxcorr init --list` lists them.
        path: The TOML file to write.

    Returns:
        The path of the scenario.

    Example:
        odxcorr.write_example("pearls", "cluster.toml")
    """
    name, target = as_choice("example", name, examples()), as_path("path", path)
    companions = {file.name: file.read_bytes() for file in data_path("examples", name).glob("*")}
    write_new(target, data_path("examples", f"{name}.toml").read_bytes(), companions)
    return target


def write_new(target: Path, content: bytes, companions: dict[str, bytes]) -> None:
    files = companions | {target.name: content}
    for file in (target.parent / name for name in files):
        if os.path.lexists(file):
            raise InputError(f"{file}: this file exists already. Choose another name or folder, or move it away.")
    write_files(target.parent, files)

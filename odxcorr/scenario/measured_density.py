"""`density_error = "measured"`, which stands for the bundled table of that key."""

import tomllib
from typing import Any

from odxcorr._support.resources import data_path

MEASURED = "measured"


def spell_out_measured(forces: Any) -> None:
    """In the raw keys of a `[forces]` table, put the bundled values in place of the word, and turn on 3-hourly ap."""
    if isinstance(forces, dict) and str(forces.get("density_error")).lower() == MEASURED:
        forces["density_error"] = tomllib.loads(data_path("density", "measured.toml").read_text(encoding="utf-8"))
        forces.setdefault("three_hourly_ap", True)

"""`density_error = "measured"`, which stands for the bundled table of that key."""

import tomllib
from typing import Any

from odxcorr._support.resources import data_path

MEASURED = "measured"


def spell_out_measured(forces: Any) -> None:
    """In the raw keys of a `[forces]` table, put the bundled values in place of the word, and use any 3-hourly ap."""
    if isinstance(forces, dict) and str(forces.get("density_error")).lower() == MEASURED:
        forces["density_error"] = _measured_keys()
        forces.setdefault("three_hourly_ap", "auto")


def _measured_keys() -> dict[str, Any]:
    """Return the bundled table. It states its defaults, so that in `[filter]` it does not inherit the truth's."""
    keys = tomllib.loads(data_path("density", "measured.toml").read_text(encoding="utf-8"))
    for parts in (keys, keys["lasting"]):
        parts.setdefault("mean", 0.0)
        parts["height"].setdefault("mean", 0.0)
        parts["field"].setdefault("degree", 1)
    return keys

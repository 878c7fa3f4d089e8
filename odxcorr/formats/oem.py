"""Orbit Ephemeris Messages (CCSDS 502.0)."""

from odxcorr.arrays import Floats, Ints
from odxcorr.earth import time
from odxcorr.formats import kvn


def format_oem(name: str, instants: Ints, states: Floats, comments: list[str]) -> str:
    """Return a KVN message of GCRF states (k, 6)."""
    times, name = time.format_times(instants, 6), kvn.plain(name)
    lines = [*kvn.header("OEM", "2.0", comments), "", "META_START", f"OBJECT_NAME = {name}", f"OBJECT_ID = {name}"]
    lines += ["CENTER_NAME = EARTH", "REF_FRAME = GCRF", "TIME_SYSTEM = UTC"]
    lines += [f"START_TIME = {times[0]}", f"STOP_TIME = {times[-1]}", "META_STOP", ""]
    lines += [" ".join([text, *(f"{x:.15e}" for x in state / 1e3)]) for text, state in zip(times, states, strict=True)]
    return "\n".join(lines) + "\n"

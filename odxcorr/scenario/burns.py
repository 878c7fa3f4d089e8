"""Building an object's manoeuvres from checked keys."""

import itertools

import numpy as np
import tomli_w

from odxcorr._support.arrays import Floats
from odxcorr.dynamics.burns import Burn
from odxcorr.earth.time import Clock
from odxcorr.errors import excerpt
from odxcorr.scenario import schema
from odxcorr.scenario.document import Document, Key
from odxcorr.state_layout import RTN

_FASTEST = 5000.0  # m/s
_BRIEFEST = 1e-3  # s; a shorter burn is an impulse


def build_burns(document: Document, spec: schema.Root, object_name: str) -> list[Burn]:
    """Return the burns that happen, in order."""
    key = ("objects", object_name, "burns")
    clock = Clock(spec.start)
    burns = [
        _burn(document, spec, (*key, name), table)
        for name, table in spec.objects[object_name].burns.items()
        if table.enabled
    ]
    burns.sort(key=lambda burn: burn.start)
    for early, late in itertools.pairwise(burns):
        if late.start < early.start + early.duration or late.start == early.start:
            ends = f"from {clock.text(early.start)} to {clock.text(early.start + early.duration)}"
            raise document.error((*key, late.name), f"it overlaps the burn {excerpt(early.name)}, which lasts {ends}")
    return burns


def _burn(document: Document, spec: schema.Root, key: Key, table: schema.Burn) -> Burn:
    clock = Clock(spec.start)
    delta_v = np.array(table.delta_v)
    if table.time is not None and table.before_tca is None:
        start = float(clock.seconds(table.time))
    elif table.time is None and table.before_tca is not None and spec.conjunction:
        start = round(float(clock.seconds(spec.conjunction.anchor)) - table.before_tca, 9)
    else:
        raise document.error(key, "give either `time`, or `before_tca` and a `[conjunction]`")
    if start < 0:
        raise document.error(key, f"this is before `start` ({clock.text(0)}), where the priors hold")
    if np.linalg.norm(delta_v) > _FASTEST:
        raise document.error((*key, "delta_v"), f"this is over {_FASTEST:g} m/s; check its unit")
    if table.sigma and (table.magnitude_error or table.pointing_error):
        raise document.error((*key, "sigma"), "give either this, or `magnitude_error` and `pointing_error`")
    duration = table.duration if table.duration >= _BRIEFEST else 0.0
    return Burn(
        str(key[-1]), start, duration, delta_v, *_execution_errors(table, delta_v), table.avoidance, table.estimate
    )


def _execution_errors(table: schema.Burn, delta_v: Floats) -> tuple[dict[str, float], Floats]:
    """Return each error's sigma (m/s) by its name, and their directions (3, 3) in RTN."""
    if table.sigma:
        return dict(zip(RTN, table.sigma, strict=True)), np.eye(3)
    return relative_errors(delta_v, table.magnitude_error, table.pointing_error)


def relative_errors(delta_v: Floats, magnitude: float, pointing: float) -> tuple[dict[str, float], Floats]:
    """Return the errors of a burn whose size has the relative sigma `magnitude`, and its direction `pointing` (rad)."""
    size = float(np.linalg.norm(delta_v))
    if not size or not (magnitude or pointing):
        return {}, np.eye(3)
    side = np.cross(np.eye(3)[np.argmin(np.abs(delta_v))], delta_v)
    axes = np.array([delta_v, side, np.cross(delta_v, side)])
    sigmas = {"magnitude": magnitude, "pointing_1": pointing, "pointing_2": pointing}
    return {name: size * sigma for name, sigma in sigmas.items()}, axes / np.linalg.norm(axes, axis=1, keepdims=True)


def burn_toml(owner: str, name: str, before_tca: float, in_track: float, magnitude: float, pointing: float) -> str:
    """Return the lines that declare an object's in-track impulse, to be added at the end of a scenario."""
    keys: dict[str, object] = {"before_tca": f"{before_tca:.15g} s", "delta_v": f"[0, {in_track!r}, 0] m/s"}
    if magnitude:
        keys["magnitude_error"] = magnitude
    if pointing:
        keys["pointing_error"] = f"{np.degrees(pointing):.12g} deg"
    return tomli_w.dumps({"objects": {owner: {"burns": {name: keys}}}})

"""The times at which `avoid` tries a burn, in seconds before the scenario's `conjunction.near`."""

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler
from odxcorr.earth.time import format_duration
from odxcorr.errors import InputError
from odxcorr.studies.avoid_branch import Branch

_TIMES, _FEW_TIMES = 25, 4  # at most, if they are left to us: as a rule, and in a coarse map
_SHORTEST_LEAD = 60.0  # s


def burn_times(
    branch: Branch, tca: float, asked: Floats | None, coarse: bool
) -> tuple[Floats, Floats, list[Diagnostic]]:
    """Return the rising seconds before `near`, the same as times, and a warning for those `asked` that are left out."""
    config, now = branch.config, branch.snapshot.time
    near, clock, craft = config.near, config.system.clock, config.system.objects[branch.mover]
    assert near is not None
    if min(tca, near) - now < _SHORTEST_LEAD:
        raise InputError(
            f"{config.origin.path}: the time for a burn is past: the data go on until {clock.text(now)}, and closest "
            f"approach is at {clock.text(tca)}. With `span`, or --span, the decision is taken that long before it."
        )
    before_tca = _default_times(branch, tca, near) if asked is None else asked
    if coarse and asked is None:
        before_tca = before_tca[np.unique(np.linspace(0, before_tca.size - 1, _FEW_TIMES).astype(int))]
    times = np.round(near - before_tca, 9)
    busy = np.zeros(times.size, bool)
    for burn in craft.burns:
        busy |= (burn.start <= times) & (times <= burn.start + burn.duration)
    room = format_duration(np.floor(near - now))
    faults = {
        f"already past: it is now {clock.text(now)}, which leaves up to {room}": times < now,
        f"not before closest approach, at {clock.text(tca)}": times >= tca,
        f"during another burn of {craft.name}": busy,
    }
    causes = [
        f"A burn {', '.join(map(format_duration, before_tca[where]))} before TCA is {fault}."
        for fault, where in faults.items()
        if where.any()
    ]
    usable = ~np.any(list(faults.values()), axis=0)
    if not usable.any():
        raise InputError(f"before_tca: {' '.join(causes)} Give another time.")
    notes = [] if asked is None else [codes.BURN_TIME_PAST(f"{cause} It is left out.") for cause in causes]
    return before_tca[usable], times[usable], notes


def _default_times(branch: Branch, tca: float, near: float) -> Floats:
    """Return whole seconds, evenly over a few orbits.

    Over many, they are odd numbers of half orbits before TCA, when a burn changes the height at the encounter most.
    """
    config = branch.config
    period = float(kepler.period(config.anchors[branch.mover], config.system.forces.field.mu))
    lead = tca - branch.snapshot.time
    if config.spans[0] + tca - near > period / 4:  # the decision is not taken before the span's end
        lead = min(lead, config.spans[0] + tca - near)
    orbits = lead / period
    if orbits > _TIMES / 2:
        most = int(orbits + 0.5)
        count = min(most, _TIMES)
        skipped = np.rint((most - count) * np.linspace(0, 1, count) ** 3)
        leads = (np.arange(count) + skipped + 0.5) * period
    else:
        step = period / 2 ** np.floor(np.log2(_TIMES / orbits))
        leads = np.arange(step, lead, step)
        leads = leads[leads >= min(period / 8, lead / 4)]
    before_tca = np.unique(np.floor(leads + near - tca))
    return before_tca[before_tca > 0] if before_tca[-1] > 0 else np.floor([near - branch.snapshot.time])

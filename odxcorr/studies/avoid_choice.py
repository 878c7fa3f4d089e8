"""Choosing one burn, confirming it through the full dynamics, and writing it down."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Floats, gram
from odxcorr.datasets.avoidance import ChosenBurn
from odxcorr.datasets.diagnostics import of_encounters
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.utc import from_utc
from odxcorr.formats.comments import format_diagnostics
from odxcorr.formats.oem import format_oem
from odxcorr.pipeline.given_objects import given_objects
from odxcorr.pipeline.time_grids import perigee_period
from odxcorr.scenario.arc import arc, environment, search_half_width
from odxcorr.state_layout import AXES
from odxcorr.studies.avoid_branch import Branch
from odxcorr.text.numbers import format_utc

_MARGIN = 1.05  # on the smallest burn, whose Pc is the threshold itself
_ORBITS = 3  # on each side of TCA, in which other approaches are sought
_CANDIDATES = 4  # burns that are tried, cheapest first, for one that leaves every approach clear
_NO_NEWS = (codes.PC_ZERO.name, codes.OTHER_APPROACH.name)  # after a burn, whose other approaches are listed
_OEM_STATES = 1500  # about the most, if the step is left to us


def choose_burn(
    branch: Branch, tca: float, times: Floats, smallest: Floats, has_cross: bool
) -> tuple[ChosenBurn | None, Branch, list[Diagnostic]]:
    """Return the cheapest burn that is confirmed, the branch that makes it, and its warnings.

    It is sized with cross terms; or without, if there are none or if they leave no need of a burn. If none of the
    cheapest few is confirmed, it is the cheapest of all, with a warning.
    """
    side = 0 if has_cross and not np.all(smallest[:, 0] == 0) else 1
    sizes = np.abs(smallest[:, side])
    rows = [row for row in np.argsort(sizes).tolist() if sizes[row] > 0][:_CANDIDATES]
    if not rows:
        return None, branch, []
    reach = _ORBITS * search_half_width(branch.config)
    first, last = _covered(branch, tca, reach)
    longer, trials = reaching(branch, tca + reach), []
    cut_short = []
    if last < tca + reach:
        end = branch.config.system.clock.text(last)
        message = f"An ephemeris ends or has a gap at about {end}, so no later approach is checked after the burn."
        cut_short.append(codes.BURN_LEAVES_RISK(message))
    for row in rows:
        delta_v, time = float(f"{_MARGIN * smallest[row, side]:.4g}"), float(times[row])
        flown, checked = longer.with_burn(time, delta_v), (max(time, first), last)
        encounter = flown.conjunction()
        new_tca = float(branch.config.system.clock.seconds(from_utc(encounter.tca.values[0, 0])))
        chosen = ChosenBurn(row, delta_v, side, encounter, flown.other_approaches(new_tca, *checked), checked)
        risks = _remaining_risks(chosen, branch.config.threshold, [0, side] if has_cross else [1])
        trials.append(
            (chosen, flown, risks + cut_short + [n for n in of_encounters(encounter) if n.code not in _NO_NEWS])
        )
        if not risks:
            return trials[-1]
    return trials[0]


def _covered(branch: Branch, tca: float, reach: float) -> tuple[float, float]:
    """Return the times within `reach` of TCA that every object's `ephemeris` covers without a gap."""
    offsets = np.linspace(0, reach, 500)
    ends = []
    for times in (tca - offsets, tca + offsets):
        covered = np.ones(times.size, bool)
        for craft in given_objects(branch.config):
            covered[1:] &= craft.covers(times[1:])
        ends.append(float(times[np.logical_and.accumulate(covered)][-1]))
    return min(ends[0], tca - 1), ends[1]


def reaching(branch: Branch, last: float) -> Branch:
    """Return the branch with tables that reach this time."""
    start, stop = arc(branch.config)
    config = replace(branch.config, interval=(start, max(stop, last)))
    env = environment(config, *arc(config))
    problem = replace(branch.campaign.problem, dynamics=config.system.dynamics(env, branch.campaign.noise))
    return replace(branch, campaign=replace(branch.campaign, config=config, env=env, problem=problem))


def _remaining_risks(chosen: ChosenBurn, threshold: float, sides: list[int]) -> list[Diagnostic]:
    """Warn of each approach that is not below the threshold after the burn."""
    risks = []
    for approaches in (chosen.encounter, chosen.others):
        for event in range(approaches.sizes["event"]):
            approach = approaches.isel(event=event, span=0)
            if not (pc := approach.pc.values[sides].max()) < threshold:
                names = [approach.object_1.item(), approach.object_2.item()]
                message = (
                    f"After the chosen burn, {' and '.join(names)} have a Pc of {pc:.2e} at "
                    f"{format_utc(approach.tca.values)} UTC, which is not below the threshold."
                )
                risks.append(codes.BURN_LEAVES_RISK(message, names))
    return risks


def burn_ephemeris(flown: Branch, chosen: ChosenBurn, time: float, notes: Iterable[Diagnostic]) -> str:
    """Return the OEM of the object that burns at `time`, from now to three orbits after TCA, or `output.stop`."""
    config, craft = flown.config, flown.config.system.objects[flown.mover]
    clock, first, last = config.system.clock, flown.snapshot.time, max(arc(config)[1], chosen.checked[1])
    minutes = min(math.ceil((last - first) / 60 / _OEM_STATES), max(1, perigee_period(config) // 1200))
    step = config.output_step or 60.0 * minutes
    edges = {edge for burn in craft.burns for edge in (burn.start, burn.start + burn.duration) if first < edge < last}
    comments = [
        f"Predicted from data up to {clock.text(first, 3)}.",
        f"With an in-track burn of {chosen.delta_v:+g} m/s at {clock.text(time, 3)}.",
        *format_diagnostics(notes),
    ]
    segments = [
        clock.snap(np.linspace(start, stop, math.ceil((stop - start) / step) + 1))
        for start, stop in itertools.pairwise([first, *sorted(edges), last])
    ]
    times, breaks = np.concatenate(segments), np.cumsum([segment.size for segment in segments])[:-1].tolist()
    after_burns = times.copy()
    after_burns[[0, *breaks]] += 1e-9  # the state at the time of an impulse is the one before it
    predicted, labels = flown.estimate.predict(after_burns), [f"{craft.name}.{axis}" for axis in AXES]
    states, covariances = predicted.marginal_mean(labels), gram(predicted.marginal_root(labels))
    identifiers = config.identifiers[craft.name]
    object_id = identifiers.international_designator or identifiers.catalog_number
    return format_oem(craft.name, clock.instants(times), states, comments, covariances, "GCRF", object_id, breaks)

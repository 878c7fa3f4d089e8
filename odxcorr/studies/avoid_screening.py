"""What the chosen burn does to the object's approaches with a catalogue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats, Ints, triangular
from odxcorr._support.progress import Progress
from odxcorr.datasets.avoidance import with_screening
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.constants import DAY
from odxcorr.earth.time import Clock
from odxcorr.pipeline.screen_events import ScreeningOptions, find_events
from odxcorr.pipeline.screen_inputs import as_inputs, read_sources
from odxcorr.pipeline.screen_objects import gather
from odxcorr.pipeline.screen_source import EventNotes, Roster, Source, Window
from odxcorr.state_layout import AXES
from odxcorr.studies.avoid_branch import Branch
from odxcorr.text.phrases import format_count

AFTER_TCA = DAY  # s, up to which the burn is screened

_SAME_PASS = 900.0  # s between the TCAs of one approach with the burn and without: well under half an orbit
_CLOSER = 1.0  # m, by which a miss must fall to count as worse
_RISKIER = 1.1  # or the factor by which its risk must rise


@dataclass(frozen=True)
class _BranchOrbits:
    """A branch's mean orbits as the search's `Orbits`. They are propagated to each time, so burns stay sharp."""

    branch: Branch
    offset: float  # from the window's seconds to the scenario's
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def _all(self, times: Floats) -> Floats:
        rising, places = np.unique(times, return_inverse=True)
        return self.branch.estimate.ephemeris(rising + self.offset).states[places]

    def sample(self, objects: Ints, times: Floats) -> Floats:
        return self._all(times)[:, self.rows[objects]].swapaxes(0, 1)

    def states_at(self, objects: Ints, times: Floats) -> Floats:
        return self._all(times)[np.arange(len(times)), self.rows[objects]]


class _BranchSource(Source):
    """A scenario's objects, as a branch predicts them."""

    def __init__(self, branch: Branch, offset: float) -> None:
        self._branch, self._offset = branch, offset
        objects = branch.config.system.objects
        names = [craft.name for craft in objects]
        roster = Roster.of(names, [branch.config.identifiers[name] for name in names], ["run"] * len(names))
        super().__init__(replace(roster, radii=np.array([craft.radius for craft in objects])))

    def orbits(self, rows: Ints) -> _BranchOrbits:
        return _BranchOrbits(self._branch, self._offset, rows)

    def predict(self, rows: Ints, times: Floats) -> tuple[Floats, Floats, EventNotes]:
        labels = [f"{self.roster.names[self._branch.mover]}.{axis}" for axis in AXES]  # no other object is screened
        predicted = self._branch.estimate.predict(times + self._offset)
        return predicted.marginal_mean(labels), triangular(predicted.marginal_root(labels)), {}


@dataclass(frozen=True)
class BurnScreening:
    """The arguments of `avoid` about a catalogue, checked."""

    inputs: Sequence[Any]
    options: ScreeningOptions

    @classmethod
    def checked(cls, against: Any, miss: Any, tle_sigma: Any) -> "BurnScreening":
        options = ScreeningOptions.checked("5 km" if miss is None else miss, None, tle_sigma)
        return cls(as_inputs("against", against), options)

    def added_to(
        self, avoidance: xr.Dataset, idle: Branch, flown: Branch, first: float, last: float, progress: Progress
    ) -> tuple[xr.Dataset, list[Diagnostic]]:
        """Screen the object from the burn at `first` until `last`, `flown` with that burn and `idle` without it.

        The scenario's other objects are left out, also from the catalogue: `avoid` has assessed them, and better.
        """
        clock = idle.config.system.clock
        first += 1e-3  # the state at the time of an impulse is the one before it
        window = Window(Clock(int(clock.instants(first))), last - first)
        (catalogue,) = read_sources([self.inputs], window)
        found = []
        for branch in (idle, flown):
            own = _BranchSource(branch, first)
            others = np.delete(np.arange(len(own.roster)), branch.mover)
            screened = gather([own], [np.array([branch.mover])], catalogue, window, [(own, others)])
            found.append(find_events(screened, window, self.options, progress))
        (before, _), (after, notes) = found
        counterparts = _counterparts(before, after)
        miss_before = np.append(before.miss.values, np.inf)[counterparts]
        risk_before = np.append(_risk(before), np.inf)[counterparts]
        worse = (after.miss.values < miss_before - _CLOSER) | (_risk(after) > _RISKIER * risk_before)
        listed = np.flatnonzero(worse)
        listed = listed[np.argsort(-_risk(after)[listed], kind="stable")]
        notes += _remaining_risk(after.isel(event=listed), flown.config.threshold)
        return with_screening(avoidance, before, after, listed, counterparts[listed]), notes


def _risk(screening: xr.Dataset) -> Floats:
    """Return each event's Pc, or else its bound."""
    pc = screening.pc.values[:, 0]
    return np.where(np.isnan(pc), screening.pc_max.values, pc)


def _counterparts(before: xr.Dataset, after: xr.Dataset) -> Ints:
    """Return, for each event after the burn, the same pass without it, or -1."""
    counterparts = np.full(after.sizes["event"], -1)
    names, numbers, times = (before[name].values for name in ("object_2", "number_2", "tca"))
    events = zip(after.object_2.values, after.number_2.values, after.tca.values, strict=True)
    for event, (name, number, tca) in enumerate(events):
        apart = np.where((names == name) & (numbers == number), np.abs((times - tca) / np.timedelta64(1, "s")), np.inf)
        if apart.min(initial=np.inf) < _SAME_PASS:
            counterparts[event] = np.argmin(apart)
    return counterparts


def _remaining_risk(worse: xr.Dataset, threshold: float) -> list[Diagnostic]:
    """Warn of the approaches, riskiest first, that the burn makes worse and that may be above the threshold."""
    risk = _risk(worse)
    if not (count := int((risk >= threshold).sum())):
        return []
    kind = "a maximum Pc" if np.isnan(worse.pc.values[0, 0]) else "a Pc"
    message = (
        f"The chosen burn creates or worsens {format_count(count, 'approach', 'approaches')} with the catalogue whose "
        f"risk is not known to be below the threshold. That of {worse.object_2.values[0]} has {kind} of {risk[0]:.2e}."
    )
    return [codes.BURN_LEAVES_RISK(message, [worse.object_1.values[0], *dict.fromkeys(worse.object_2.values[:count])])]

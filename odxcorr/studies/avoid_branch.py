"""A trial burn through the full dynamics, branched from one filtered state."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.assessment.cross_comparison import assess_encounters
from odxcorr.assessment.request import PcRequest
from odxcorr.conjunction.encounter import Encounters
from odxcorr.conjunction.methods.base import MonteCarloOptions
from odxcorr.conjunction.methods.registry import PcEvaluation
from odxcorr.conjunction.screening import CloseApproach
from odxcorr.datasets.conjunction import EncounterLabels
from odxcorr.dynamics.burns import Burn
from odxcorr.estimation.joint_estimate import JointEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.pipeline.approaches import estimate_encounters, window_events
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.encounter_segments import with_segments
from odxcorr.scenario.burns import relative_errors
from odxcorr.scenario.run_config import RunConfig, Window


class ExecutionErrors(NamedTuple):
    """A burn's sigmas, as the scenario's keys of these names have them."""

    magnitude_error: float
    pointing_error: float  # rad


@dataclass(frozen=True)
class Branch:
    """A filtered state and an encounter, from which the future is predicted with or without a further burn."""

    campaign: Campaign
    snapshot: StateEstimate
    event: CloseApproach
    mover: int  # the object that burns
    errors: ExecutionErrors

    @property
    def config(self) -> RunConfig:
        return self.campaign.config

    @property
    def estimate(self) -> JointEstimate:
        return self.campaign.estimates([self.snapshot])[0]

    @property
    def burn_name(self) -> str:
        """A name that none of the object's burns has."""
        taken = {burn.name for burn in self.config.system.objects[self.mover].burns}
        names = ["avoid", *(f"avoid_{number + 2}" for number in range(len(taken)))]
        return next(name for name in names if name not in taken)

    def with_burn(self, time: float, delta_v: float) -> "Branch":
        """Return the branch in which the object makes an in-track impulse. Its errors join the state, uncorrelated."""
        change, before = np.array([0.0, delta_v, 0.0]), self.config.system
        burn = Burn(self.burn_name, time, 0.0, change, *relative_errors(change, *self.errors), True, True)
        objects, craft = list(before.objects), before.objects[self.mover]
        objects[self.mover] = replace(craft, burns=sorted([*craft.burns, burn], key=lambda burn: burn.start))
        system, campaign = replace(before, objects=objects), self.campaign
        places = before.layout.places_in(system.layout)

        def widened(values: Floats) -> Floats:
            wide = np.zeros(system.layout.size)
            wide[places] = values
            return wide

        root = np.diag(system.layout.column("sigma"))
        root[np.ix_(places, places)] = self.snapshot.root
        nominal = None if self.snapshot.nominal is None else widened(self.snapshot.nominal)
        snapshot = StateEstimate(self.snapshot.time, widened(self.snapshot.state), root, nominal)
        problem = replace(campaign.problem, dynamics=system.dynamics(campaign.env, campaign.noise))
        campaign = replace(campaign, config=replace(self.config, system=system), problem=problem)
        return replace(self, campaign=campaign, snapshot=snapshot)

    def pc(self, cross: bool) -> float:
        """Return the encounter's Pc by the scenario's method, with cross terms or without."""
        encounters, _ = self._encounters(self.config, [self.event])
        segments = [replace(segment, other_node=None) for segment in encounters.segments]  # only a remark needs it
        encounters = replace(encounters, segments=segments)
        encounters = encounters.without_negligible_cross() if cross else encounters.without_cross()
        return float(PcEvaluation(encounters, self.config.method, MonteCarloOptions(self.config.seed)).outcome.pc[0])

    def conjunction(self) -> xr.Dataset:
        """Return the encounter's conjunction dataset, as a run would give it."""
        return self._assess(self.config, [self.event])

    def other_approaches(self, tca: float, first: float, last: float) -> xr.Dataset:
        """Return the conjunction dataset of the object's approaches between two times, but for the one at `tca`."""
        config = replace(self.config, window=Window(first, last, 1.0, 0), method="auto")
        events = [
            event
            for event in window_events(config, self.estimate)
            if self.mover in event.pair
            and not (event.pair == self.event.pair and event.interval and event.interval[0] <= tca <= event.interval[1])
        ]
        return self._assess(config, events)

    def _encounters(self, config: RunConfig, events: list[CloseApproach]) -> tuple[Encounters, EncounterLabels]:
        predicted, system = (config, events, [self.estimate]), config.system
        encounters, times, notes = estimate_encounters(*predicted)
        pairs = [[system.objects[index].name for index in event.pair] for event in events]
        data_end = system.clock.utc(np.full(len(events), self.snapshot.time))
        labels = EncounterLabels(pairs, config.spans, system.clock.utc(times), data_end, notes)
        return with_segments(*predicted, encounters, times), labels

    def _assess(self, config: RunConfig, events: list[CloseApproach]) -> xr.Dataset:
        request = PcRequest(config.method, MonteCarloOptions(config.seed))
        return assess_encounters(*self._encounters(config, events), request, np.ones((len(events), 2), bool))

"""The sources of the cross terms in a run's riskiest event, for its page."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.conjunction.screening import PairIndex
from odxcorr.datasets import cross_sources as kinds
from odxcorr.datasets.conjunction_view import ranked_events, shortest_span
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.restart import stored_seconds
from odxcorr.estimation.cross_sources import split_cross_covariance
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.model.system import ATMOSPHERE, System
from odxcorr.pipeline.campaign import Campaign


def cross_sources(
    campaign: Campaign, snapshots: Sequence[StateEstimate], pairs: Sequence[PairIndex], conjunction: xr.Dataset
) -> Draft:
    """Split the cross terms at the shortest span. The draft is empty if the event has none that the filter made."""
    config, system = campaign.config, campaign.config.system
    if not pairs or system.separate:
        return Draft({})
    e, s = int(ranked_events(conjunction)[0]), shortest_span(conjunction)
    if np.isnan(conjunction.pc.values[e, s]).any() or any(orbit.index in pairs[e] for orbit in config.given):
        return Draft({})
    last, shared = snapshots[s], _shared_states(system)
    (tca,) = stored_seconds(system.clock, conjunction.tca[e, s])
    carried, by_state = split_cross_covariance(campaign.problem.dynamics, last, tca, pairs[e], list(shared))
    parts: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros((3, 3)))
    for source, part in zip(shared.values(), by_state, strict=True):
        parts[source] += part
    links = _crosslinks(campaign, pairs[e], last.time)
    rest = (kinds.CROSSLINK, ", ".join(links)) if links else (kinds.PAST, kinds.PAST)
    parts[rest] += carried - by_state.sum(axis=0)
    later = rest  # without any shared process noise, what is left is rounding
    if system.forces.acceleration_correlation_length:
        later = kinds.FORCES, kinds.FORCES
    elif system.density_changes:
        later = kinds.DENSITY, kinds.DENSITY
    parts[later] += conjunction.covariance.values[e, s, :3, 6:9] - carried
    return kinds.cross_sources_draft(parts, e)


def _shared_states(system: System) -> dict[int, tuple[str, str]]:
    """Return the kind and the name of the source of each state that is the atmosphere's or a station's."""
    stations, shared = {tracker.name for tracker in system.trackers if tracker.site is not None}, {}
    for index, parameter in enumerate(system.layout.parameters, system.layout.orbit_size):
        if parameter.owner == ATMOSPHERE or parameter.copy_of == "density":
            shared[index] = kinds.DENSITY, kinds.DENSITY
        elif parameter.owner in stations:
            shared[index] = kinds.STATION, parameter.owner
    return shared


def _crosslinks(campaign: Campaign, pair: PairIndex, until: float) -> list[str]:
    """Return the names of the crosslinks that have measured either object by then."""
    rows, trackers = campaign.measurements, campaign.config.system.trackers
    of_pair = (rows.time <= until) & (rows.observer >= 0) & (np.isin(rows.observer, pair) | np.isin(rows.target, pair))
    return [trackers[k].name for k in np.unique(rows.tracker[of_pair]) if trackers[k].host >= 0]

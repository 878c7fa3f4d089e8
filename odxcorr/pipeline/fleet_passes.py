"""The passes of the stations that draw a bias for each, which depend on all the objects of a fleet.

Real tracking shows them. A simulation finds them in a first stage, whose jobs say only when each station measures.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.parcel import Item
from odxcorr.pipeline.campaign import environments
from odxcorr.pipeline.fleet_clusters import linked_objects
from odxcorr.pipeline.fleet_job import Setting, prepare_part
from odxcorr.scenario.run_config import LostOrbitError, RunConfig
from odxcorr.scenario.subset import subset


def stations_with_passes(config: RunConfig) -> list[int]:
    """Return the stations that have a `per_pass` bias, in the filter's model or in the truth's."""
    return sorted(
        {
            number
            for system in (config.system, config.true_system)
            for number, tracker in enumerate(system.trackers)
            if tracker.site is not None and any(bias.model.per_pass for bias in system.biases(tracker).values())
        }
    )


def with_station_passes(config: RunConfig, times: Mapping[int, Floats]) -> RunConfig:
    """Return the scenario in which these stations, and so those of any subset, have the passes of these `times`."""
    trackers = config.system.trackers
    starts = {trackers[number].name: trackers[number].passes(tags)[:, 0] for number, tags in times.items()}
    system = replace(config.system, fixed_passes=starts)
    true_system = system if config.true_system is config.system else replace(config.true_system, fixed_passes=starts)
    return replace(config, system=system, true_system=true_system)


def fleet_times(config: RunConfig, setting: Setting) -> xr.Dataset:
    """Simulate a part of the fleet, and return when each station with `fixed_passes` measures it, by its index."""
    tables, system = environments(config), config.system
    times = {k: np.zeros(0) for k, tracker in enumerate(system.trackers) if tracker.name in system.fixed_passes}
    for objects in linked_objects(config):
        with suppress(LostOrbitError):  # the filter's job reports it
            rows = prepare_part(subset(config, objects.tolist()), setting.covariance_only, tables).measurements
            times = {number: np.union1d(tags, rows.time[rows.tracker == number]) for number, tags in times.items()}
    return xr.Dataset({str(number): (f"{number} index", tags) for number, tags in times.items()})


def joined(stations: Sequence[int], parts: Sequence[Mapping[str, Item]]) -> dict[int, Floats]:
    """Return each station's times from the results of all `fleet_times`."""
    return {number: np.concatenate([part[str(number)].values for part in parts]) for number in stations}

"""Packing measurements for compiled code, with the noise and the states that a `System` gives each."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr._support.callback import NO_CALLBACK, Callback
from odxcorr.earth.frames import horizon_axes, to_geodetic
from odxcorr.model.custom_measurements import CustomMeasurements
from odxcorr.state_layout import orbit_start
from odxcorr.tracking.measurements import packed
from odxcorr.tracking.measurements.base import COUNTED, ONE_WAY
from odxcorr.tracking.measurements.packed import ABSENT, PackedMeasurements
from odxcorr.tracking.measurements.registry import FAMILIES
from odxcorr.tracking.measurements.station import CLOCK_ERROR, ERRORS, POSITION_ERRORS
from odxcorr.tracking.trackers import Measurements

if TYPE_CHECKING:
    from odxcorr.model.system import System

_COLUMN_COUNT = packed.PARAMETERS + max(len(family.parameters) for family in FAMILIES)


@dataclass(frozen=True)
class MeasurementPacker:
    system: "System"

    def pack(self, measurements: Measurements, last_measured: Floats | None = None) -> PackedMeasurements:
        """Pack measurements with their noise and with the states that they depend on.

        `last_measured` (trackers,) is when each tracker last measured before them, if it did.
        """
        columns = self._columns(measurements)
        tracker_noise = self.system.measurement_noise[measurements.tracker, measurements.kind]
        range_offsets = np.array([craft.range_offset for craft in self.system.objects], float)
        wraps = np.array([measurement_type.wraps for measurement_type in self.system.types])
        has_offset = self._transponded[measurements.kind] & (measurements.mode & ONE_WAY == 0)
        return PackedMeasurements(
            time=measurements.time,
            kind=measurements.kind,
            value=measurements.value,
            noise=np.where(np.isnan(measurements.noise), tracker_noise, measurements.noise),
            tracker=measurements.tracker,
            target=measurements.target,
            columns=columns,
            sites=self._sites,
            mode=np.where(self._is_counted(measurements), measurements.mode | COUNTED, measurements.mode),
            interval=measurements.interval,
            modulus=np.where(wraps[measurements.kind], 2 * np.pi, measurements.modulus),
            oblateness=self._oblateness,
            renew=self._renewals(measurements, columns[:, packed.BIAS], last_measured),
            offset=np.where(has_offset, range_offsets[measurements.target], 0.0),
            custom=Callback(CustomMeasurements(self.system)) if self.system.custom_types else NO_CALLBACK,
        )

    @cached_property
    def _transponded(self) -> Bools:
        return np.array([measurement_type.transponded for measurement_type in self.system.types])

    @cached_property
    def _state_names(self) -> list[str]:
        """A tracker's states as `System.biases` names them. A type's kind is also the place of its bias here."""
        return [*self.system.kinds, *ERRORS]

    @cached_property
    def _sites(self) -> Floats:
        sites = np.zeros((len(self.system.trackers), *packed.SITE_SHAPE))
        for index, tracker in enumerate(self.system.trackers):
            if tracker.site is not None:
                latitude, _, height = map(float, to_geodetic(tracker.site))
                sites[index] = [tracker.site, *horizon_axes(tracker.site), *tracker.medium.table(latitude, height)]
        return sites

    @property
    def _oblateness(self) -> float:
        """J2 R^2, where J2 is -sqrt(5) times the normalised coefficient C20."""
        if self.system.forces.degree < 2:
            return 0.0
        field = self.system.forces.field
        return float(-np.sqrt(5) * field.coefficients[2, 0].real * field.radius**2)

    def _tracker_states(self, measurements: Measurements) -> tuple[Ints, Ints]:
        """Return the indices (k, `_state_names`) of the trackers' states, and each measurement's row there."""
        system, count = self.system, len(self.system.objects)
        users = measurements.target if system.separate else 0  # only then has each object its own copies
        pairs, rows = np.unique(measurements.tracker * count + users, return_inverse=True)
        indices = np.full((pairs.size, len(self._state_names)), ABSENT, np.int64)
        for row, pair in enumerate(pairs.tolist()):
            for name, parameter in system.biases(system.trackers[pair // count], pair % count).items():
                indices[row, self._state_names.index(name)] = system.layout.find(parameter.label)
        return indices, rows

    def _columns(self, measurements: Measurements) -> Ints:
        system, target, kind = self.system, measurements.target, measurements.kind
        states, rows = self._tracker_states(measurements)

        def state_named(name: str) -> Ints:
            return states[rows, self._state_names.index(name)]

        biases = map(system.transponder, system.objects)
        transponders = np.array([system.layout.find(bias.label) if bias else ABSENT for bias in biases])
        columns = np.full((len(measurements), _COLUMN_COUNT), ABSENT, np.int64)
        columns[:, packed.TARGET] = orbit_start(target)
        columns[:, packed.OBSERVER] = np.where(measurements.observer >= 0, orbit_start(measurements.observer), ABSENT)
        columns[:, packed.BIAS] = states[rows, kind]
        columns[:, packed.TRANSPONDER_BIAS] = np.where(self._transponded[kind], transponders[target], ABSENT)
        for column, name in enumerate(POSITION_ERRORS, packed.STATION_OFFSET):
            columns[:, column] = state_named(name)
        columns[:, packed.CLOCK_OFFSET] = state_named(CLOCK_ERROR)
        for family in FAMILIES:
            in_family = np.isin(kind, [measurement_type.kind for measurement_type in family.types])
            for column, parameter in enumerate(family.parameters, packed.PARAMETERS):
                columns[in_family, column] = state_named(parameter.name)[in_family]
        return columns

    def _is_counted(self, measurements: Measurements) -> Bools:
        """Integrated Doppler is the mean rate of the range (CCSDS 503.0-B-2, 3.5.2.3), unless its tracker says not."""
        stated = np.array([tracker.counted is not None for tracker in self.system.trackers], bool)[measurements.tracker]
        counted = np.array([bool(tracker.counted) for tracker in self.system.trackers], bool)[measurements.tracker]
        return np.where(stated, counted, measurements.interval > 0)

    def _renewals(self, measurements: Measurements, bias_states: Ints, last_measured: Floats | None) -> Bools:
        """Mark the first measurement in each pass of each bias that is drawn anew for every pass."""
        renew = np.zeros(len(measurements), bool)
        for state in np.flatnonzero(self.system.layout.column("per_pass")):
            rows = np.flatnonzero(bias_states == state)
            if not rows.size:
                continue
            index = measurements.tracker[rows[0]]
            tracker = self.system.trackers[index]
            starts = self.system.pass_starts(index, measurements)
            if last_measured is not None:  # a pass that began before these measurements keeps its bias
                starts = starts[starts - last_measured[index] > tracker.pass_gap]
            pass_numbers = np.searchsorted(starts, measurements.time[rows], side="right")
            renew[rows] = np.diff(pass_numbers, prepend=0) > 0
        return renew

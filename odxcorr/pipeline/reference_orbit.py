"""An object's position between the states of a reference ephemeris.

A polynomial through states that are minutes apart misses the gravity field's short waves. So the state before each time
is propagated with the scenario's forces, and only its small departure from the state after is interpolated, by a cubic
Hermite polynomial. Nothing is interpolated across the end of a segment, or across a gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from odxcorr._support.arrays import Floats, Ints
from odxcorr.dynamics.propagator import OrbitError, Trajectory
from odxcorr.errors import InputError
from odxcorr.formats.oem import Segment
from odxcorr.formats.state_table import read_ephemeris
from odxcorr.scenario.arc import environment
from odxcorr.scenario.orbit_files import gcrf_states, segments_named
from odxcorr.scenario.run_config import RunConfig

_GAP = 2.5  # an interval is a gap if it is this much longer than the usual one nearby
_NEARBY = 5  # intervals on each side
_LONGEST_TURN = 1.7  # rad along the orbit, over which a cubic still follows the departure
_SAME_TIME = 1e-7  # s, in which a low orbit moves by under a millimetre


@dataclass(frozen=True)
class ReferenceOrbit:
    """The segments of a file that describe the scenario's object number `index`."""

    path: Path
    index: int
    segments: Sequence[Segment]

    @classmethod
    def read(cls, path: Path, config: RunConfig, index: int) -> "ReferenceOrbit":
        craft = config.system.objects[index]
        segments = segments_named(read_ephemeris(path), [craft.name, craft.alias])
        if not segments:
            raise InputError(f"{path}: the file holds several objects, and none has the name or alias of {craft.name}.")
        return cls(path, index, segments)

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last instant that may be used."""
        spans = [segment.useable_span for segment in self.segments]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def positions(self, config: RunConfig, times: Floats) -> Floats:
        """Return the GCRF positions (k, 3), or NaN. Where segments overlap, the later one in the file holds."""
        clock, positions = config.system.clock, np.full((times.size, 3), np.nan)
        for segment in self.segments:
            first, last = clock.seconds(np.array(segment.useable_span))
            inside = np.flatnonzero((first - _SAME_TIME <= times) & (times <= last + _SAME_TIME))
            if inside.size:
                order = np.argsort(segment.instants, kind="stable")
                found = self._interpolate(config, segment, order, times[inside])
                positions[inside] = np.where(np.isnan(found), positions[inside], found)
        return positions

    def _interpolate(self, config: RunConfig, segment: Segment, order: Ints, times: Floats) -> Floats:
        system, positions = config.system, np.full((times.size, 3), np.nan)
        nodes = system.clock.seconds(np.array(segment.instants)[order])
        before = np.maximum(np.searchsorted(nodes, times + _SAME_TIME, side="right") - 1, 0)
        on_node = np.abs(times - nodes[before]) <= 2 * _SAME_TIME
        if on_node.any():
            positions[on_node] = gcrf_states(segment, order[before[on_node]])[:, :3]
        between = [k for k in np.flatnonzero(~on_node) if not _is_gap(nodes, before[k])]
        if not between:
            return positions
        rows = before[between]
        starts, ends = gcrf_states(segment, order[rows]), gcrf_states(segment, order[rows + 1])
        rates = [np.linalg.norm(x[:, 3:], axis=1) / np.linalg.norm(x[:, :3], axis=1) for x in (starts, ends)]
        close = np.flatnonzero(np.maximum(*rates) * (nodes[rows + 1] - nodes[rows]) <= _LONGEST_TURN)
        if not close.size:
            return positions
        env = environment(config, nodes[rows[close]].min(), nodes[rows[close] + 1].max())
        craft, forcing = system.objects[self.index].packed(system.forces), system.steady_forcing(self.index)
        for j in close:
            k, t0, t1 = between[j], nodes[rows[j]], nodes[rows[j] + 1]
            try:
                state, at_end = Trajectory(env, craft, forcing, t0, starts[j], t0, t1).at(np.array([times[k], t1]))
            except OrbitError as error:
                raise InputError(
                    f"{self.path}: the orbit of the state at {system.clock.text(t0)} {error.cause}."
                ) from None
            departure, u = ends[j] - at_end, (times[k] - t0) / (t1 - t0)
            positions[k] = state[:3] + u * u * ((3 - 2 * u) * departure[:3] + (u - 1) * (t1 - t0) * departure[3:])
        return positions


def _is_gap(nodes: Floats, row: int) -> bool:
    """Tell whether states are missing after this one. The step may change, so the coarser side counts."""
    earlier = np.diff(nodes[max(row - _NEARBY, 0) : row + 1])
    later = np.diff(nodes[row + 1 : row + _NEARBY + 2])
    usual = [np.median(steps[steps > 0]) for steps in (earlier, later) if steps.any()]
    return bool(usual) and bool(nodes[row + 1] - nodes[row] > _GAP * max(usual))

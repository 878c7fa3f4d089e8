"""One object that follows a file as given: its state and covariance at any time, with every burn that the file holds.

`ephemeris_arc` finds the states. A covariance is never interpolated entry by entry, which would smear an ellipsoid that
is kilometres long and metres thin as it turns with the orbit. Those of the two neighbouring nodes are carried to the
time by the state transition matrix Phi, and blended (Tanygin 2014, Efficient covariance interpolation using blending
of approximate state error transitions):

    P(t) = (1 - u) Phi(t, t0) P0 Phi(t, t0)' + u Phi(t, t1) P1 Phi(t, t1)',    u = (t - t0) / (t1 - t0)
"""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.datasets.identifiers import Identifiers
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics import kepler
from odxcorr.earth import time
from odxcorr.earth.constants import EARTH_MU
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError
from odxcorr.formats.local_frames import LOCAL_FRAMES, is_local, to_rtn_matrix
from odxcorr.formats.object_names import labels
from odxcorr.formats.oem import Covariance, Segment
from odxcorr.formats.segments import to_gcrf_matrix
from odxcorr.pipeline.ephemeris_arc import Arc, FoundBurn, unbroken_runs
from odxcorr.pipeline.free_flight import FreeFlight
from odxcorr.scenario.orbit_files import gcrf_states, notes_of
from odxcorr.state_layout import ORBIT

EDGE_REACH = 60.0  # s, a `reach` that finds a TCA at a file's very edge. Omitted drag moves an orbit by centimetres
FAR_NODE = 0.25  # orbits, over which a covariance is carried without a warning

_SAME_TIME = 100  # ns, in which a low orbit moves by under a millimetre
_LONGEST_DAYS = 4000  # of a file; the Earth's rotation is tabulated over all of it
_FITTED_INTERVALS = 7
_LEG = 0.3  # rad along the orbit, after which a transition matrix returns to the file's own state
_NEAR_EDGE = 10  # s
_DOUBT = 0.5  # m


class _Piece(NamedTuple):
    """An arc, the instants between which it may be used, and the number of its segment."""

    arc: Arc
    first: int
    last: int
    segment: int


class GivenEphemeris:
    """The orbit in one object's `segments`, in GCRF and SI. `where` names the file in messages.

    Instants are those of `earth.time`. States are flown up to `reach` seconds, a day at most, beyond what the file
    covers; further out, every result is NaN. Where segments overlap, the later one in the file holds. Where they abut,
    the earlier one does, so the state at the time of an impulse is the one before it.
    """

    def __init__(self, segments: Sequence[Segment], where: str, name: str = "", reach: float = 0.0) -> None:
        self.where, self._segments = where, segments
        self.name = name or segments[0].meta.name("OBJECT_NAME", "")
        self._reach = max(round(reach * time.SECOND), _SAME_TIME)
        self._clock = time.Clock(min(min(segment.instants) for segment in segments))
        self._length = float(self._clock.seconds(max(max(segment.instants) for segment in segments)))
        if self._length * time.SECOND > _LONGEST_DAYS * time.DAY:
            raise InputError(f"{where}: its states span more than {_LONGEST_DAYS} days. Is a date wrong?")
        self._pieces = [piece for number in range(len(segments)) for piece in self._pieces_of(number)]
        if not self._pieces:
            raise InputError(f"{where}: none of its states lies within its useable span.")
        self._bounds = np.array([(piece.first, piece.last) for piece in self._pieces])
        self._matrices = [
            (number, matrix)
            for number, segment in enumerate(segments)
            for first, last in [segment.useable_span]
            for matrix in segment.covariances
            if matrix.values[:3, :3].any() and first - self._reach <= matrix.instant <= last + self._reach
        ]
        self._matrices.sort(key=lambda entry: entry[1].instant)
        self._matrix_segments = np.array([number for number, _ in self._matrices], np.int64)
        self._matrix_instants = np.array([matrix.instant for _, matrix in self._matrices], np.int64)

    def _pieces_of(self, number: int) -> list[_Piece]:
        segment = self._segments[number]
        order, (first, last) = np.argsort(segment.instants, kind="stable"), segment.useable_span
        instants, states = np.array(segment.instants)[order], gcrf_states(segment, order)
        pieces = []
        for rows in unbroken_runs(self._clock.seconds(instants), states):
            early, late = max(first, int(instants[rows[0]])), min(last, int(instants[rows[-1]]))
            if early <= late:
                pieces.append(_Piece(Arc(self._clock, instants[rows], states[rows]), early, late, number))
        return pieces

    @cached_property
    def _flight(self) -> FreeFlight:
        rows = [(piece.arc, row) for piece in self._pieces for row in range(piece.arc.times.size - 1)]
        chosen = np.linspace(0, len(rows) - 1, min(len(rows), _FITTED_INTERVALS)).round().astype(int)
        intervals = [rows[k][0].interval(rows[k][1]) for k in chosen]
        return FreeFlight.fitted(self.where, self._clock, self._length, intervals)

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last instant that the file covers. There may be gaps between them."""
        return int(self._bounds.min()), int(self._bounds.max())

    @property
    def stretches(self) -> list[tuple[int, int]]:
        """The first and the last instant, `reach` included, of each stretch without a gap, in order."""
        merged: list[tuple[int, int]] = []
        for first, last in sorted((piece.first - self._reach, piece.last + self._reach) for piece in self._pieces):
            if merged and first <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(last, merged[-1][1])
            else:
                merged.append((first, last))
        return merged

    @cached_property
    def perigee_period(self) -> float:
        """The period (s) of a circular orbit at the lowest perigee, which sets how fast anything can change."""
        states = np.concatenate([piece.arc.states for piece in self._pieces])
        lowest = max(float(kepler.apsides_of_all(states, EARTH_MU)[0].min()), 6.4e6)
        return 2 * math.pi * math.sqrt(lowest**3 / EARTH_MU)

    @property
    def identifiers(self) -> Identifiers:
        """The catalogue number and the international designator, as far as the file gives them."""
        _, label, number = labels(self._segments[0])
        is_designator = re.fullmatch(r"\d{4}-\d{3}[A-Z]{1,3}", label)
        return Identifiers(number or (label if label.isdigit() else ""), "", label if is_designator else "")

    @property
    def notes(self) -> list[Diagnostic]:
        """What the file's reader had to say."""
        return notes_of(self._segments, self.name)

    @property
    def has_covariance(self) -> bool:
        return bool(self._matrices)

    def covers(self, instants: ArrayLike) -> Bools:
        """Tell (k,) which instants have a state."""
        return np.array([self._nearest(instant)[1] <= self._reach for instant in _each(instants)], bool)

    def states(self, instants: ArrayLike) -> Floats:
        """Return the states (k, 6)."""
        return self._where_covered(instants, self._state, (ORBIT,))

    def covariance(self, instants: ArrayLike) -> Floats:
        """Return the covariances (k, 6, 6), which are zero if the file has none."""
        return self._where_covered(instants, self._covariance, (ORBIT, ORBIT))

    def transition(self, start: int, stop: int) -> Floats:
        """Return Phi(stop, start) (6, 6) along the file's orbit. A burn counts as fixed in inertial axes."""
        return self._partials(self._flight, start, stop)[:, :ORBIT]

    def density_sensitivity(self, instants: ArrayLike, ballistic: float, start: int | None = None) -> Floats:
        """Return the states' partials G (k, 6) by a relative error of the density that lasts from `start` on.

        `ballistic` is the drag coefficient times area over mass (m2/kg), and `start` is by default the file's. The air
        is MSIS 2.1 with F10.7 = 150 and Ap = 15. Leg by leg, G(t2) = Phi(t2, t1) G(t1) + d x(t2) / d error.
        """
        asked, previous = np.array(_each(instants), np.int64), self.span[0] if start is None else start
        covered = self.covers(asked)
        sensitivities = np.where(covered[:, None], np.zeros(ORBIT), np.nan)
        rows = [k for k in np.argsort(asked) if covered[k] and asked[k] > previous]
        if rows and ballistic:
            ends = [state for piece in self._pieces for state in piece.arc.states[:: piece.arc.times.size // 20 + 1]]
            flight = self._flight.with_drag(ballistic, float(self._clock.seconds(asked[rows[-1]])), ends)
            sensitivity = np.zeros(ORBIT)
            for k in rows:
                partials = self._partials(flight, previous, int(asked[k]))
                sensitivities[k] = sensitivity = partials[:, :ORBIT] @ sensitivity + partials[:, ORBIT]
                previous = int(asked[k])
        return sensitivities

    def is_broken(self, first: int, last: int) -> bool:
        """Tell whether a burn, a gap or the end of a segment lies between two instants, given in either order."""
        piece = self._nearest(first)[0]
        if piece is not self._nearest(last)[0]:
            return True
        early, late = sorted(self._clock.seconds([first, last]))
        return any(early < burn.stop and burn.start < late for burn in piece.arc.burns(self._flight, early, late))

    def diagnostics(self, instant: int) -> list[Diagnostic]:
        """Return what casts doubt on the state and the covariance at an instant."""
        piece, beyond = self._nearest(instant)
        t, when, notes = float(self._clock.seconds(instant)), time.format_time(instant), []
        if beyond > _NEAR_EDGE * time.SECOND:
            notes.append(f"{when} lies {beyond / time.SECOND:.3g} s beyond its states, so the orbit is extrapolated.")
        notes += [self._doubt(burn, when) for burn in piece.arc.burns(self._flight, t, t) if burn.doubt > _DOUBT]
        if self.has_covariance:
            nodes = [self._matrices[row][1].instant for row, _ in self._nodes(instant)]
            lapse = min(abs(node - instant) for node in nodes) / time.SECOND
            if lapse > FAR_NODE * kepler.period(self._state(instant), EARTH_MU):
                notes.append(
                    f"its nearest covariance is {lapse / 3600:.3g} h from {when}. It is carried there without "
                    "process noise, and may be far from the true one."
                )
            elif any(node < instant and self.is_broken(node, instant) for node in nodes):
                notes.append(f"its covariance is carried to {when} across a burn or a break, with no added error.")
        return [codes.EPHEMERIS_COARSE(f"{self.where}: {note}", [self.name]) for note in notes]

    def _doubt(self, burn: FoundBurn, when: str) -> str:
        return (
            f"the velocity jumps by {burn.delta_v:.3g} m/s near {self._clock.text((burn.start + burn.stop) / 2)}, "
            f"between the two states around {when}. The file does not show how, so the position there may be off by "
            f"{burn.doubt:.2g} m."
        )

    def _where_covered(self, instants: ArrayLike, value: Callable[[int], Floats], shape: tuple[int, ...]) -> Floats:
        asked = _each(instants)
        values = np.full((len(asked), *shape), np.nan)
        for k in np.flatnonzero(self.covers(asked)):
            values[k] = value(asked[k])
        return values

    def _nearest(self, instant: int) -> tuple[_Piece, int]:
        """Return the piece that holds at an instant, and how many nanoseconds outside it the instant lies."""
        if len(self._pieces) == 1:
            piece = self._pieces[0]
            return piece, max(piece.first - instant, instant - piece.last, 0)
        outside = np.maximum(np.maximum(self._bounds[:, 0] - instant, instant - self._bounds[:, 1]), 0)
        nearest = np.flatnonzero(outside == outside.min())
        begun = nearest[self._bounds[nearest, 0] < instant]
        return self._pieces[begun[-1] if begun.size else nearest[-1]], int(outside.min())

    def _state(self, instant: int) -> Floats:
        return self._nearest(instant)[0].arc.state(self._flight, (instant - self._clock.origin) / time.SECOND)

    def _partials(self, flight: FreeFlight, start: int, stop: int) -> Floats:
        """Return the partials (6, 7) of the state at `stop` by that at `start`, and by the density's error."""
        legs = math.ceil(abs(stop - start) / time.SECOND / self.perigee_period * 2 * math.pi / _LEG)
        partials = np.eye(ORBIT, ORBIT + 1)
        for early, late in itertools.pairwise(start + (stop - start) * k // max(legs, 1) for k in range(legs + 1)):
            first, last = self._clock.seconds([early, late])
            leg = flight.fly(first, self._state(early), last)[1]
            partials = leg[:, :ORBIT] @ partials
            partials[:, ORBIT] += leg[:, ORBIT]
        return partials

    def _nodes(self, instant: int) -> list[tuple[int, float]]:
        """Return the covariances that count at an instant, by row and weight: those of its own segment, if any."""
        rows = np.flatnonzero(self._matrix_segments == self._nearest(instant)[0].segment)
        rows = rows if rows.size else np.arange(len(self._matrices))
        return [(int(rows[k]), weight) for k, weight in blend(self._matrix_instants[rows], instant, [self])]

    def _covariance(self, instant: int) -> Floats:
        covariance = np.zeros((ORBIT, ORBIT))
        for row, weight in self._nodes(instant) if self.has_covariance else ():
            number, matrix = self._matrices[row]
            carry = self.transition(matrix.instant, instant) @ self._frame_to_gcrf(self._segments[number], matrix)
            covariance += weight * carry @ matrix.values @ carry.T
        return (covariance + covariance.T) / 2

    def _frame_to_gcrf(self, segment: Segment, matrix: Covariance) -> Floats:
        if is_local(stated := matrix.keys.text("COV_REF_FRAME", "")):
            own = [piece for piece in self._pieces if self._segments[piece.segment] is segment] or self._pieces
            piece = min(own, key=lambda piece: max(piece.first - matrix.instant, matrix.instant - piece.last))
            state = piece.arc.state(self._flight, float(self._clock.seconds(matrix.instant)))
            return rtn_matrix(state).T @ to_rtn_matrix(stated, state)
        frame = matrix.keys.frame("COV_REF_FRAME", segment.meta.frame("REF_FRAME"), LOCAL_FRAMES)
        return to_gcrf_matrix(segment, frame, matrix.instant)


def blend(nodes: Ints, instant: int, ephemerides: Sequence[GivenEphemeris]) -> list[tuple[int, float]]:
    """Return the rows of rising `nodes` whose covariances are carried to an instant, each with its weight.

    A burn adds errors of its own, so a node beyond one does not count if the other node is on the instant's side.
    """
    after = int(np.searchsorted(nodes, instant))
    if after in (0, nodes.size) or nodes[after] == instant:
        return [(min(after, nodes.size - 1), 1.0)]
    u = float((instant - nodes[after - 1]) / (nodes[after] - nodes[after - 1]))
    both = [(after - 1, 1 - u), (after, u)]
    clear = [row for row, _ in both if not any(each.is_broken(int(nodes[row]), instant) for each in ephemerides)]
    return [(clear[0], 1.0)] if len(clear) == 1 else both


def _each(instants: ArrayLike) -> list[int]:
    return np.ravel(np.asarray(instants, np.int64)).tolist()

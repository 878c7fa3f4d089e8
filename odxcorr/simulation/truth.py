"""A simulated campaign: a true history of the joint state, and the tracking that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats
from odxcorr._support.batches import batches
from odxcorr.dynamics.forces.base import DENSITY, RTN_ACCELERATION, Environment
from odxcorr.dynamics.orbits import place
from odxcorr.dynamics.propagator import Forcing, OrbitError, Trajectory
from odxcorr.dynamics.spatial_correlation import weights_along
from odxcorr.dynamics.variational import CELL
from odxcorr.model.custom_measurements import CustomMeasurements
from odxcorr.model.system import System
from odxcorr.simulation.size_limit import surely_exceeds
from odxcorr.simulation.stochastic import Mixing, draw_forcings, gauss_markov, input_at, stream
from odxcorr.state_layout import Parameter
from odxcorr.tracking.measurements.measurement_model import predict_measurements
from odxcorr.tracking.measurements.packed import ABSENT, FIRST_SCALAR, ROW_OBSERVER, ROW_SCALARS, ROW_TARGET, row_length
from odxcorr.tracking.trackers import Measurements, Tracker
from odxcorr.tracking.visibility import sample_times, visible

_TRANSPONDER_STEP = 5.0  # s; every tracker sees this bias, so its grid cannot follow any one of them
_REMEMBERED_TIMES = 30_000  # of a history that is kept for the next simulation
_BATCH = 20_000  # measurements, or pairs of objects, in one call of compiled code

History = Callable[[Floats], Floats]  # a parameter's values at any times
Propagate = Callable[[Environment, Floats, Forcing, float, Floats, float, float], Trajectory]  # as `Trajectory` itself


class TooManyMeasurementsError(Exception):
    """The schedule gives more measurements than `limits.MEASUREMENTS`."""


@dataclass(frozen=True)
class Truth:
    """The orbits, and each parameter's history in the layout's order. Without a seed, nothing in it is random."""

    system: System
    paths: Sequence[Trajectory]
    histories: Sequence[History]
    seed: int | None

    def states(self, times: Floats) -> Floats:
        """Return the joint states (k, n)."""
        return np.column_stack([*(path.at(times) for path in self.paths), *(at(times) for at in self.histories)])


def _propagate_orbits(
    system: System, env: Environment, forcings: Sequence[Forcing], first: float, last: float, propagate: Propagate
) -> list[Trajectory]:
    """Propagate every orbit both ways from its epoch, to cover `first`, `last` and every object's epoch.

    Orbits are placed as they would be without avoidance burns, and then propagated anew from the first of those.
    """
    times = [first, last, *(craft.orbit.epoch for craft in system.objects)]

    def trajectory(index: int, epoch: float, state: Floats) -> Trajectory:
        spacecraft = system.objects[index].without_avoidance_burns().packed(system.forces)
        return propagate(env, spacecraft, forcings[index], epoch, state, min(times), max(times))

    paths = place([craft.orbit for craft in system.objects], trajectory)
    for index, craft in enumerate(system.objects):
        start = min((burn.start for burn in craft.burns if burn.avoidance), default=np.inf)
        if start > max(times):
            continue
        spacecraft, state = craft.packed(system.forces), paths[index].at(start)[0]
        try:
            paths[index] = propagate(env, spacecraft, forcings[index], start, state, min(times), max(times))
        except OrbitError as error:
            error.index = index
            raise
    return paths


def nominal_truth(
    system: System, env: Environment, first: float, last: float, propagate: Propagate = Trajectory
) -> Truth:
    """Return the truth in which no force is random and every parameter keeps its mean."""
    placed = system.with_references()
    forcings = [placed.steady_forcing(index) for index in range(len(placed.objects))]
    paths = _propagate_orbits(placed, env, forcings, first, last, propagate)
    return Truth(system, paths[: len(system.objects)], nominal_histories(system), None)


def nominal_histories(system: System) -> list[History]:
    """Return histories in which every parameter keeps its mean."""
    return [_interpolated(np.zeros(1), np.array([p.model.mean])) for p in system.layout.parameters]


def random_truth(
    system: System,
    env: Environment,
    noise: Floats,
    seed: int,
    first: float,
    last: float,
    propagate: Propagate = Trajectory,
) -> Truth:
    """Draw a truth from the system's models; `noise` (objects, 3) is the white acceleration's spectral density."""
    placed = system.with_references()
    noise = np.array([*noise, *(craft.acceleration_noise for craft in system.references)])
    drivers = [placed.drivers(index) for index in range(len(placed.objects))]
    mixings = _mixings(placed, env, first, last)
    forcings = draw_forcings(seed, placed.layout.objects, noise, drivers, (first, last), mixings, env.activity)
    without_white_noise = forcings
    if any(craft.empirical for craft in system.objects):  # they share their inputs with the white noise
        without_white_noise = draw_forcings(
            seed, placed.layout.objects, 0 * noise, drivers, (first, last), mixings, env.activity
        )
    histories: dict[str, History] = {}
    for index, craft in enumerate(system.objects):
        histories |= {
            p.label: _force_input_history(without_white_noise[index], slot) for slot, p in drivers[index].items()
        }
        if bias := system.transponder(craft):
            histories[bias.label] = _gauss_markov_history(bias, seed, partial(_even_grid, last, _TRANSPONDER_STEP))
    for tracker in system.trackers:
        grid = cache(partial(_bias_grid, system, tracker, last))
        for bias in system.biases(tracker).values():
            histories[bias.label] = _gauss_markov_history(bias, seed, grid)
    paths = _propagate_orbits(placed, env, forcings, first, last, propagate)[: len(system.objects)]
    return Truth(system, paths, [histories[p.label] for p in system.layout.parameters], seed)


def _even_grid(last: float, step: float) -> Floats:
    return np.arange(0.0, last + step, step)


def _bias_grid(system: System, tracker: Tracker, last: float) -> Floats:
    """Return the times at which a tracker's biases are drawn. They include its sample times, where it matters."""
    return np.union1d(_even_grid(last, CELL), sample_times(tracker, system.clock, last))


def _gauss_markov_history(parameter: Parameter, seed: int, grid: Callable[[], Floats]) -> History:
    """Return a Gauss-Markov history. Past time zero it is drawn when first read, so a refused simulation is spared."""

    @cache
    def history(past_zero: bool) -> History:
        times = grid() if past_zero else np.zeros(1)
        draw = _remembered_history if times.size <= _REMEMBERED_TIMES else _drawn_history
        return draw(parameter, seed, times.tobytes())

    return lambda at: history(bool(np.any(at > 0)))(at)


def _drawn_history(parameter: Parameter, seed: int, grid: bytes) -> History:
    times = np.frombuffer(grid)
    return _interpolated(times, gauss_markov(parameter.model, seed, parameter.label, times))


_remembered_history = lru_cache(maxsize=128)(_drawn_history)  # each cluster of a fleet asks for the stations' again


def _mixings(system: System, env: Environment, first: float, last: float) -> dict[int, Mixing]:
    """Return what correlates each force input between objects that are near each other.

    The distances are those of the nominal orbits, since the true ones are not known before the draw.
    """
    correlation_lengths = {
        DENSITY: system.forces.density_correlation_length,
        RTN_ACCELERATION: system.forces.acceleration_correlation_length,
    }
    correlation_lengths = {slot: length for slot, length in correlation_lengths.items() if 0 < length < np.inf}
    paths = nominal_truth(system, env, first, last).paths if correlation_lengths else []

    def mixing(length: float, times: Floats) -> Floats:
        positions = np.stack([path.at(np.clip(times, first, last))[:, :3] for path in paths], axis=1)
        weights = np.empty((times.size, len(paths), len(paths)))
        for batch in batches(times.size, max(1, _BATCH // len(paths) ** 2)):
            weights[batch] = weights_along(positions[batch], length)
        return weights

    return {slot: partial(mixing, length) for slot, length in correlation_lengths.items()}


def with_passes(truth: Truth, measurements: Measurements) -> Truth:
    """Return the truth with a new draw of each per-pass bias for each pass of these measurements."""
    if truth.seed is None:
        return truth
    system = truth.system
    histories = list(truth.histories)
    for index, tracker in enumerate(system.trackers):
        for bias in system.biases(tracker).values():
            if not bias.model.per_pass:
                continue
            starts = system.pass_starts(index, measurements)
            draws = bias.model.mean + bias.model.sigma * stream(truth.seed, bias.label).standard_normal(starts.size + 1)
            histories[system.layout.find(bias.label) - system.layout.orbit_size] = _piecewise_constant(starts, draws)
    return replace(truth, histories=histories)


def _piecewise_constant(starts: Floats, values: Floats) -> History:
    """Return a history that begins with the first value, and takes the next at each of `starts`."""
    return lambda at: values[np.searchsorted(starts, at, side="right")]


def _interpolated(times: Floats, values: Floats) -> History:
    return lambda at: np.interp(at, times, values)


def _force_input_history(forcing: Forcing, slot: int) -> History:
    return lambda at: input_at(forcing, slot, at)


def observe(truth: Truth, env: Environment, stop: float, after: float = -1.0) -> Measurements:
    """Return all that the trackers measure of `truth` up to `stop`, and later than `after`."""
    system = truth.system
    if surely_exceeds(limits.MEASUREMENTS, system.trackers, truth.paths, env.tables, after, stop):
        raise TooManyMeasurementsError
    cached_states: dict[tuple[int, bytes], Floats] = {}

    def states(index: int, times: Floats) -> Floats:  # trackers mostly share their sample times
        if (key := (index, times.tobytes())) not in cached_states:
            cached_states[key] = truth.paths[index].at(times)
        return cached_states[key]

    series: list[Measurements] = []
    orbits: list[Floats] = []
    total = 0
    for index, tracker in enumerate(system.trackers):
        if not tracker.enabled:
            continue
        times = sample_times(tracker, system.clock, stop)
        times = times[times > after]
        if not times.size:
            continue
        for target in tracker.targets:
            ends = states(target, times), states(target if tracker.host < 0 else tracker.host, times)
            in_view = visible(tracker, env.tables, times, *ends)
            total += int(in_view.sum()) * len(tracker.channels)
            if total > limits.MEASUREMENTS:
                raise TooManyMeasurementsError
            seen = np.flatnonzero(in_view)
            both = np.hstack([end[seen] for end in ends])
            for name, channel in tracker.channels.items():
                noise = np.zeros(times.size)
                if truth.seed is not None:  # it is drawn for every sample time, so the visibility does not change it
                    label = f"{tracker.name}.{name} of {system.objects[target].name}"
                    noise = channel.noise * stream(truth.seed, label).standard_normal(times.size)
                kind = system.kinds[name]
                allowed = CustomMeasurements(system).visible(env.tables, kind, index, target, times[seen], both)
                rows = seen[allowed]
                series.append(Measurements.of(times[rows], noise[rows], index, target, tracker.host, kind))
                orbits.append(both[allowed])
    if not series:
        return Measurements.concatenate([])
    return _add_true_values(truth, env, Measurements.concatenate(series), np.concatenate(orbits))


def _add_true_values(truth: Truth, env: Environment, noise: Measurements, orbits: Floats) -> Measurements:
    """Complete measurements whose values are only their noise. `orbits` (m, 12) are the target's and the observer's.

    Each is evaluated on its own local state, which spares building the whole joint state for each.
    """
    truth = with_passes(truth, noise)
    rows = truth.system.rows(noise)
    scalar_columns = rows.columns[:, FIRST_SCALAR:]
    scalars = np.zeros(scalar_columns.shape)
    used_rows, used_columns = np.nonzero(scalar_columns != ABSENT)
    used_states = scalar_columns[used_rows, used_columns]
    for state in np.unique(used_states):
        of_state = used_states == state
        uses = used_rows[of_state], used_columns[of_state]
        scalars[uses] = truth.histories[state - truth.system.layout.orbit_size](noise.time[uses[0]])
    local_states = np.hstack([orbits, scalars])
    local_columns = [ROW_TARGET, ROW_OBSERVER, *range(ROW_SCALARS, row_length(rows))]
    rows = rows._replace(columns=np.where(rows.columns != ABSENT, local_columns, ABSENT))
    values = noise.value.copy()
    for batch in batches(len(noise), _BATCH):
        batch_rows = rows.select(np.arange(batch.start, batch.stop))
        values[batch] += predict_measurements(env.tables, env.gravity.mu, batch_rows, local_states[batch])
    wraps = np.array([measurement_type.wraps for measurement_type in truth.system.types])
    return replace(noise, value=np.where(wraps[noise.kind], values % (2 * np.pi), values)).in_order()

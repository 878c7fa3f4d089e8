"""A run's prediction as files: an OEM for each object, and the history of the cross blocks."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from odxcorr import limits
from odxcorr._support.arrays import Floats, Ints, gram
from odxcorr._support.files import safe_names
from odxcorr.datasets.factors import stored_solutions
from odxcorr.datasets.identifiers import identifiers_of
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.forces.base import Environment
from odxcorr.earth import time
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import InputError
from odxcorr.estimation.joint_estimate import DenseEstimate
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.formats.comments import format_diagnostics
from odxcorr.formats.cross_covariance import CrossBlock, format_cross_blocks
from odxcorr.formats.oem import format_oem
from odxcorr.io.stored_model import with_own_forces
from odxcorr.scenario.arc import acceleration_noise, environment, following
from odxcorr.scenario.run_config import RunConfig
from odxcorr.scenario.subset import subset

_BYTES_OF_NUMBER = 30  # as text
_AFTER = 1  # ns. The state at the time of an impulse is the one before it, so the one after is taken this much later
_PAST_THE_END = 5 * time.SECOND  # a TCA that is nearer to the last state than this needs no longer ephemeris


def _grid(stored: Ints, size: int, step: float | None, stop: int) -> Ints:
    """Return the stored instants, or those at `step`, continued evenly up to `stop`."""
    if step is None and stop == stored[-1]:
        return stored
    first = stored[0] if step else stored[-1]
    step = step or max(np.diff(stored).max(initial=0) / time.SECOND, 60.0)
    if (count := (stop - first) / time.SECOND / step) * _BYTES_OF_NUMBER * size**2 > limits.RESULT_BYTES:
        raise InputError(f"a step of {step:g} s gives {count:.3g} covariances, which is past the limit on size.")
    even = first + np.rint(np.arange(count) * step * time.SECOND).astype(np.int64)
    return np.union1d(np.concatenate([stored[stored < first], even]), [stop])


def _burn_edges(config: RunConfig, index: int, first: int, last: int) -> dict[int, int]:
    """Return the instants at which an object's burns start and stop, each with that of the state just after it."""
    edges: dict[int, int] = {}
    for burn in config.system.objects[index].burns:
        if np.isfinite(burn.start):
            for edge in config.system.clock.instants([burn.start, burn.start + burn.duration]).tolist():
                if first <= edge < last and (edge > first or not burn.duration):
                    edges[edge] = max(edges.get(edge, edge), edge + (0 if burn.duration else _AFTER))
    return edges


def _at_burns(edges: Iterable[Mapping[int, int]]) -> Ints:
    return np.array([instant for own in edges for pair in own.items() for instant in pair], np.int64)


def _history(
    prediction: xr.Dataset, step: float | None, tca: int | None, model: Callable[[], RunConfig], notes: list[str]
) -> tuple[Ints, Floats, Floats, list[dict[int, int]]]:
    """Return instants, states, covariances and each object's `_burn_edges`.

    They are the stored ones, unless the step, a burn or a late `tca` asks for a new prediction from the same origin.
    """
    stored = prediction.dropna("time", how="all", subset=["state"])
    if not stored.sizes["time"]:
        raise InputError("this span has no prediction: `output.stop` is before its last data.")
    known, size = time.from_utc(stored.time.values), stored.sizes["parameter"]
    stop, edges, model = int(known[-1]), [dict[int, int]() for _ in range(size // 6)], functools.cache(model)
    is_late = tca is not None and tca > stop + _PAST_THE_END
    if is_late or "burns" in prediction.attrs.get("scenario", ""):  # otherwise the model need not be built again
        try:
            config = model()
        except InputError as error:
            notes.append(f"The files neither break at burns nor go on to a later TCA, since {error}")
        else:
            if tca is not None and is_late and config.output_stop is None:
                stop = tca + _PAST_THE_END
            edges = [_burn_edges(config, index, int(known[0]), stop) for index in range(len(edges))]
    instants = np.union1d(_grid(known, size, step, stop), _at_burns(edges))
    if np.isin(instants, known).all():
        rows = np.searchsorted(known, instants)
        return instants, stored.state.values[rows], stored.covariance.values[rows], edges
    config = model()
    (first,) = config.system.clock.seconds([time.from_utc(stored.origin_time.values)])
    origin = StateEstimate(first, stored.origin_state.values, stored.origin_root.values)
    env = environment(config, first, float(config.system.clock.seconds(instants[-1])))
    return instants, *_predict_again(config, env, origin, instants), edges


def _segment_rows(instants: Ints, own: dict[int, int], edges: list[dict[int, int]]) -> tuple[Ints, Ints, list[int]]:
    """Return the rows of an object's states, their time tags, and where segments begin.

    Each edge of its own burns is there twice, to end one segment and begin the next.
    """
    just_after = {after for each in edges for edge, after in each.items() if after != edge}
    entries = [(instant, instant) for instant in instants.tolist() if instant not in just_after]
    tags, taken = np.array(sorted([*entries, *own.items()]), np.int64).T
    return np.searchsorted(instants, taken), tags, (np.flatnonzero(np.diff(tags) == 0) + 1).tolist()


def _predict_again(config: RunConfig, env: Environment, origin: StateEstimate, instants: Ints) -> tuple[Floats, Floats]:
    """Return states and covariances at new times, from the stored origin and the run's model."""
    system, layout = config.system, config.system.layout
    seconds = system.clock.seconds(instants)
    dynamics = system.dynamics(with_own_forces(env, system), acceleration_noise(config))
    with following(config, "the predicted orbit"):
        predicted = DenseEstimate(layout, dynamics, origin).predict(seconds)
    labels = layout.labels[: layout.orbit_size]
    return predicted.marginal_mean(labels), gram(predicted.marginal_root(labels))


def _object_id(prediction: xr.Dataset, index: int) -> str:
    """Return an object's OBJECT_ID, for which the standard recommends the international designator."""
    identifiers = identifiers_of(prediction.isel(body=index, missing_dims="ignore"))
    return identifiers.international_designator or identifiers.catalog_number


def ephemeris_files(
    prediction: xr.Dataset,
    step: float | None,
    frame: str,
    diagnostics: Iterable[Diagnostic],
    model: Callable[[], RunConfig],
    tca: int | None,
    notes: list[str],
) -> dict[str, str]:
    """Return the files for one span. States are in GCRF, and covariances in `frame`.

    An object's segments break at its burns. Unless the scenario has an `output.stop`, the files reach the last `tca`.
    `model` is called only if times are needed that may not have been stored. `notes` receives what could not be done.
    """
    history = _history(prediction, step, tca, model, notes)
    names = [str(name) for name in prediction.owner.values[::6]]
    return _files(prediction, dict(enumerate(safe_names(names))), names, history, frame, list(diagnostics))


def fleet_ephemeris_files(
    prediction: xr.Dataset,
    factors: xr.Dataset,
    step: float | None,
    frame: str,
    diagnostics: Sequence[Diagnostic],
    config: RunConfig,
    tca: int | None,
    notes: list[str],
) -> dict[str, str]:
    """Return the same files for one span of a fleet's run, predicted anew from its `factors`.

    The cross blocks of all pairs are written only where they are few enough. Else each object goes by itself.
    """
    clock, names, step = config.system.clock, list(config.system.layout.objects), step or config.output_step or 60.0
    (solution,) = stored_solutions(factors.sel(span=[prediction.span.item()]), clock)
    first = int(clock.instants(np.ceil(solution.time / step) * step))
    stop = int(time.from_utc(prediction.time.values[-1]))
    if stop < clock.instants(solution.time):
        raise InputError("this span has no prediction: `output.stop` is before its last data.")
    if tca is not None and tca > stop + _PAST_THE_END and config.output_stop is None:
        stop = tca + _PAST_THE_END
    grid = _grid(np.array([min(first, stop)]), 6 * math.ceil(math.sqrt(len(names))), step, stop)
    is_known = np.isfinite(solution.mean[solution.indices([f"{name}.x" for name in names])])
    notes += [f"{name} has no orbit, and so no file." for name in np.array(names)[~is_known]]
    groups = [np.flatnonzero(is_known).tolist()]
    if _BYTES_OF_NUMBER * grid.size * (6 * len(groups[0])) ** 2 > limits.DEFAULT_HISTORY_BYTES:
        groups = [[index] for index in groups[0]]
        notes.append("The cross terms of so many objects are not written. Those of each event go with cdm and json.")
    env, stems = environment(config, solution.time, float(clock.seconds(stop))), safe_names(names)
    files: dict[str, str] = {}
    for group in groups:
        part = subset(config, group)
        layout = part.system.layout
        edges = [_burn_edges(part, index, int(grid[0]), stop) for index in range(len(group))]
        instants = np.union1d(grid, _at_burns(edges))
        states = _predict_again(part, env, solution.marginal(layout.labels[: layout.dynamic_size]), instants)
        about = [d for d in diagnostics if not d.objects or set(d.objects).intersection(layout.objects)]
        files |= _files(
            prediction, {k: stems[k] for k in group}, layout.objects, (instants, *states, edges), frame, about
        )
    return files


def _files(
    prediction: xr.Dataset,
    stems: Mapping[int, str],
    names: Sequence[str],
    history: tuple[Ints, Floats, Floats, list[dict[int, int]]],
    frame: str,
    diagnostics: Sequence[Diagnostic],
) -> dict[str, str]:
    """Return the files of the objects in a `_history`. `stems` names those files, by each object's place in the run."""
    instants, states, covariances, edges = history
    states, blocks = states.reshape(len(instants), -1, 6), covariances.reshape(len(instants), len(names), 6, -1, 6)
    if frame == "RTN":
        blocks = np.einsum("tiab,tibjc,tjdc->tiajd", rtn_matrix(states), blocks, rtn_matrix(states), optimize=True)
    comments = [f"Predicted from data up to {time.format_time(int(time.from_utc(prediction.origin_time.values)))}."]
    if len(names) > 1:
        comments.append("The errors are correlated with those of other objects: see cross_covariance.csv.")
    comments += format_diagnostics(diagnostics)
    files = {}
    for i, (place, stem) in enumerate(stems.items()):
        rows, tags, breaks = _segment_rows(instants, edges[i], edges)
        own, object_id = blocks[:, i, :, i][rows], _object_id(prediction, place)
        files[f"{stem}.oem"] = format_oem(names[i], tags, states[rows, i], comments, own, frame, object_id, breaks)
    if len(names) > 1:
        cross = (
            CrossBlock(instant, (names[i], names[j]), blocks[k, i, :, j])
            for i, j in itertools.combinations(range(len(names)), 2)
            for k, instant in enumerate(instants.tolist())
        )
        files["cross_covariance.csv"] = format_cross_blocks(cross, frame)
    return files

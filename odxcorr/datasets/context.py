"""What a run's plots show beside its prediction: the passes, the correlation while tracking, and the map."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from odxcorr._support.arrays import Floats, matrix_root
from odxcorr.conjunction.encounter import canonical_correlation
from odxcorr.datasets import layout as names
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.layout import measure
from odxcorr.earth.frames import to_geodetic
from odxcorr.earth.tables import EarthTables, to_itrf
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.model.system import System
from odxcorr.state_layout import orbit_indices
from odxcorr.tracking.trackers import Measurements

_EPOCHS = 1500  # at most, at which the correlation is given


def context_draft(
    system: System,
    tables: EarthTables,
    grid: Floats,
    longest: Floats,
    measurements: Measurements,
    filtered: FilterPass,
    pairs: Sequence[tuple[int, int]],
) -> Draft:
    """`longest` (k, objects, 6) is the longest span's prediction, which holds at the last k times of the `grid`."""
    stride = 1 + int(filtered.kept.sum()) // _EPOCHS
    covariances, epochs = filtered.output.covariances[::stride], filtered.schedule.times[filtered.kept][::stride]
    by_pair = {pair: _correlation(covariances, pair) for pair in set(pairs)}
    history = np.reshape([by_pair[pair] for pair in pairs], (len(pairs), epochs.size))
    states = np.full((grid.size, *longest.shape[1:]), np.nan)
    states[grid.size - len(longest) :] = longest
    with np.errstate(invalid="ignore"):  # an object is NaN outside its `ephemeris`
        track = to_geodetic(to_itrf(tables, grid, states[..., :3].copy()))
    stations = [tracker for tracker in system.trackers if tracker.site is not None and tracker.enabled]
    sites = to_geodetic(np.reshape([station.site for station in stations], (-1, 3)))
    variables: dict[str, Any] = {
        "filter_correlation": (("event", "epoch"), history, measure("1", "canonical correlation after each update"))
    }
    for k, name in enumerate(("latitude", "longitude")):
        variables[name] = ("time", "body"), track[k], measure("rad", "geodetic, of the longest span's prediction")
        variables[f"station_{name}"] = "station", sites[k], measure("rad", "geodetic")
    coords = {"epoch": system.clock.utc(epochs), "body": names.text(system.layout.objects)}
    return Draft(
        variables | _passes(system, measurements), coords | {"station": names.text([s.name for s in stations])}
    )


def _correlation(covariances: Floats, pair: tuple[int, int]) -> Floats:
    """Return the canonical correlation (k,) of a pair's positions, from joint covariances (k, n, n)."""
    rows, root = np.reshape(orbit_indices(pair), (2, 6))[:, :3].ravel(), np.zeros((len(covariances), 12, 6))
    root[:, [0, 1, 2, 6, 7, 8]] = matrix_root(covariances[:, rows[:, None], rows])[0]
    return canonical_correlation(root)


def _passes(system: System, measurements: Measurements) -> dict[str, Any]:
    passes = [
        (t, ends[0], ends[1])
        for k, t in enumerate(system.trackers)
        for ends in t.passes(measurements.time[measurements.tracker == k])
    ]
    kinds = ["station" if t.site is not None else "crosslink" if t.host >= 0 else "receiver" for t, _, _ in passes]
    return {
        "pass_tracker": ("pass", names.text([tracker.name for tracker, _, _ in passes])),
        "pass_kind": ("pass", names.text(kinds)),
        "pass_start": ("pass", system.clock.utc([first for _, first, _ in passes])),
        "pass_stop": ("pass", system.clock.utc([last for _, _, last in passes])),
    }

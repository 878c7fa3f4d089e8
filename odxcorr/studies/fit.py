"""Fitting a scenario's error models to its tracking, by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.datasets.fit import fit_dataset, with_stages
from odxcorr.diagnostics import Diagnostic
from odxcorr.earth.constants import DAY
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.identifiability import Selection, select
from odxcorr.estimation.likelihood_search import Likelihood, Maximum
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_text, describe
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.scenario.error_keys import ErrorKey, as_written, chosen_keys, error_keys, model_with, scenario_with
from odxcorr.scenario.loading import Scenario, ScenarioLike, as_scenario
from odxcorr.scenario.run_config import LostOrbitError
from odxcorr.studies.error_likelihood import KeySpace, filter_and_record

SHORTEST_DENSITY_ARC = 2 * DAY  # the density's error changes over days, which a shorter arc cannot show
_FEWEST_SPARE = 20  # measurements, beyond those that the orbits take up
_MOST_ROUNDS = 5  # of linearising, editing and searching
_WIDENING, _MOST_WIDENINGS = 4.0, 6
_Pass = tuple[Campaign, FilterPass]


def fit(
    scenario: ScenarioLike,
    free: str | Sequence[str] | None = None,
    *,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Fit the scenario's noises, sigmas, half-lives and correlation lengths to its tracking, by maximum likelihood.

    `free` holds patterns of dotted keys, such as "forces.density_error.*"; by default all are tried. Those that the
    data do not determine keep their values.

    The dataset has `value`, `lower`, `upper` (95%) and `determined` over `key`,
    and the fitted TOML in the attribute `fitted_scenario`. With a `folder`, this writes `fit.nc`, the `report` and
    `scenario.toml`, which runs from there.

        odxcorr.fit("scenario.toml", folder="fitted").value.to_pandas()
        odxcorr.run("fitted/scenario.toml")
    """
    patterns, report, progress = _as_patterns(free), as_flag("report", report), as_progress(progress)
    scenario, target = as_scenario(scenario), None if folder is None else as_path("folder", folder)
    config, all_keys = scenario._config, error_keys(scenario)
    if target is not None:
        check_folder(target)
        if (target / "scenario.toml").resolve() == config.origin.path.resolve():
            raise InputError(f"{target}: the fitted scenario.toml would replace the stated one. Choose another folder.")
    keys = chosen_keys(all_keys, patterns)
    with serial_blas():
        progress("Filtering", 0.0)
        fitting = _Fitting(scenario, KeySpace(prepare(config), keys), progress)
        _check_enough_data(fitting.space.campaign, keys)
        stated = fitting.filter_with([], [])
        likelihood, best = fitting.search(stated if _follows_the_data(stated) else fitting.widened(all_keys))
        fitting.stage("Finding the intervals", 0.5, 0.85, len(keys))
        intervals = likelihood.intervals(best)
        fitting.stage("Choosing the keys that are determined", 0.85, 0.97, 8)
        allowed = _may_be_determined(fitting.space.campaign, keys)
        selection = select(
            likelihood, best, intervals, fitting.space.stated, allowed, np.array([key.is_size for key in keys])
        )
        dataset = _estimates(fitting.space, selection, intervals, allowed)
        changed = [key for key, determined in zip(keys, selection.determined, strict=True) if determined]
        values = dataset.value.values[selection.determined].tolist()
        if (fitted := fitting.filter_with(changed, values)) is None:
            raise config.origin.error(
                "tracking", "the filter loses an orbit with the fitted values. Look for a manoeuvre"
            )
        notes = _diagnostics(dataset, stated, fitted, best.converged and selection.converged)
    outputs = [None if stated is None else stated[1].output, fitted[1].output]
    dataset = with_stages(dataset, config.system, fitted[0].measurements, outputs)
    result = scenario_with(scenario, changed, values)
    files = {} if target is None else result._files(target / "scenario.toml")
    return conclude("fit", dataset.assign_attrs(fitted_scenario=result.text), config, notes, target, report, files)


def _as_patterns(free: object) -> list[str] | None:
    if free is None:
        return None
    if not isinstance(free, str | list | tuple) or not free:
        raise InputError(f"free: expected a pattern of dotted keys or a list of those, not {describe(free)}.")
    return [as_text("free", pattern) for pattern in ([free] if isinstance(free, str) else free)]


def _check_enough_data(campaign: Campaign, keys: Sequence[ErrorKey]) -> None:
    count, fewest = len(campaign.measurements), campaign.config.system.layout.orbit_size + _FEWEST_SPARE
    if count < fewest:
        raise campaign.config.origin.error("tracking", f"{count} measurements are too few to fit: it takes {fewest}")
    if not keys:
        raise campaign.config.origin.error("tracking", "the scenario has no error model to fit")


def _follows_the_data(filtered: _Pass | None) -> bool:
    """Tell whether a pass is fit to linearise about, and to say which measurements are outliers."""
    if filtered is None or has_diverged(*filtered):
        return False
    measurements, output = filtered[0].measurements, filtered[1].output
    sizes = np.abs(output.innovation / output.innovation_sigma)
    series = np.unique([measurements.tracker, measurements.kind], axis=1, return_inverse=True)[1]
    medians = [np.median(sizes[series == k]) for k in np.flatnonzero(np.bincount(series) >= _FEWEST_SPARE)]
    return max(medians, default=0.0) < 1.35  # twice the median of a unit Gaussian's size


@dataclass
class _Fitting:
    """The passes of the filter and the searches of one fit, and its progress."""

    scenario: Scenario
    space: KeySpace
    progress: Progress
    _stage: tuple[str, float, float, int] = ("Searching", 0.05, 0.5, 25)
    _steps: int = 0

    def stage(self, name: str, first: float, last: float, usual_steps: int) -> None:
        self._stage, self._steps = (name, first, last, usual_steps), 0

    def _step(self) -> None:
        name, first, last, usual_steps = self._stage
        self._steps += 1
        self.progress(name, first + (last - first) * min(self._steps / usual_steps, 1.0))

    def filter_with(self, keys: Sequence[ErrorKey], values: Sequence[float]) -> _Pass | None:
        """Filter the tracking with these values of some keys. Return None if that loses an orbit."""
        campaign = self.space.posed(model_with(self.scenario, keys, values)) if keys else self.space.campaign
        try:
            return filter_and_record(campaign)
        except LostOrbitError:
            return None

    def widened(self, keys: Sequence[ErrorKey]) -> _Pass:
        """Return a pass with every noise widened until the filter follows the data, if the stated are too small.

        It only says where to linearise and what to reject. If none follows them, it is the first that keeps its orbits.
        """
        noises = [key for key in keys if key.is_size]
        kept_orbits = None
        for widenings in range(1, _MOST_WIDENINGS + 1):
            factor = _WIDENING**widenings
            values = [key.stated * (factor**2 if key.role == "acceleration_noise" else factor) for key in noises]
            values = [
                min(value, max(key.stated, 1.0)) if key.unit == "1" else value
                for key, value in zip(noises, values, strict=True)
            ]
            filtered = self.filter_with(noises, values)
            if filtered and _follows_the_data(filtered):
                return filtered
            kept_orbits = kept_orbits or filtered
        if kept_orbits is None:
            cause = "the filter loses an orbit, however wide its noises. Check the orbits and their priors"
            raise self.scenario._config.origin.error("objects", cause)
        return kept_orbits

    def search(self, filtered: _Pass | None) -> tuple[Likelihood, Maximum]:
        """Search with the outliers frozen, then filter again with the result, until the same ones are rejected."""
        assert filtered is not None
        values, everything = self.space.first_guess, np.ones(len(self.space.keys), bool)
        for round_number in range(_MOST_ROUNDS):
            likelihood, used = self.space.likelihood(*filtered, self._step), filtered[1].output.used
            best = likelihood.maximise(values, everything)
            if round_number and np.abs(best.point.values - values).max() < 0.1:
                break
            values = best.point.values
            again = self.filter_with(self.space.keys, self.space.in_si(values).tolist())
            if again is None or has_diverged(*again) or (round_number and (again[1].output.used == used).all()):
                break
            filtered = again
        return likelihood, best


def _may_be_determined(campaign: Campaign, keys: Sequence[ErrorKey]) -> Bools:
    is_short = np.ptp(campaign.measurements.time) < SHORTEST_DENSITY_ARC
    return np.array([not (is_short and key.of_density and key.role != "mean") for key in keys])


def _estimates(space: KeySpace, selection: Selection, intervals: Floats, allowed: Bools) -> xr.Dataset:
    keys, stated = space.keys, np.array([key.stated for key in space.keys])
    written = [as_written(key, value) for key, value in zip(keys, space.in_si(selection.values), strict=True)]
    values = np.where(selection.determined, written, stated)
    lower, upper = space.in_si(intervals.T)
    lower = np.where(selection.determined, np.minimum(lower, values), lower)
    upper = np.where(selection.determined, np.maximum(upper, values), upper)
    notes = np.full(len(keys), "", object)
    notes[selection.only_bounded] = "the data give only an upper bound, which is taken"
    notes[~allowed] = f"it takes {SHORTEST_DENSITY_ARC / DAY:g} days of tracking or more"
    numbers = {"value": values, "lower": lower, "upper": upper, "stated": stated}
    return fit_dataset({key.name: key.unit for key in keys}, numbers, selection.determined, notes.tolist())


def _diagnostics(dataset: xr.Dataset, stated: _Pass | None, fitted: _Pass, converged: bool) -> list[Diagnostic]:
    notes = run_diagnostics(*fitted)
    manoeuvres = [note for note in notes if note.code == codes.MANOEUVRE_SUSPECTED.name]
    if not manoeuvres and stated and _has_leaps(fitted[1]):  # the fitted noise may have grown to absorb it
        manoeuvres = [note for note in run_diagnostics(*stated) if note.code == codes.MANOEUVRE_SUSPECTED.name]
        notes += manoeuvres
    if manoeuvres or has_diverged(*fitted):
        cause = "a manoeuvre" if manoeuvres else "whatever the filter cannot follow"
        notes.append(codes.FIT_UNRELIABLE(f"The fitted values stand in for {cause}. Mend that, and fit again."))
    if not converged:
        notes.append(codes.FIT_UNRELIABLE("The search for the maximum did not converge. Free fewer keys."))
    held = dataset.isel(key=~dataset.determined.values)
    if held.sizes["key"]:
        names = ", ".join(held.key.values)
        code = codes.KEYS_UNDETERMINED if dataset.determined.any() else codes.NOTHING_DETERMINED
        notes.append(code(f"The tracking does not determine these keys, which keep their values: {names}."))
    if doubted := held.key.values[((held.stated < held.lower) | (held.stated > held.upper)).values].tolist():
        message = (
            f"The tracking speaks against the stated {', '.join(doubted)}, but is too short to give another value."
        )
        notes.append(codes.STATED_VALUE_DOUBTED(message))
    return notes


def _has_leaps(filtered: FilterPass) -> bool:
    """Tell whether any innovation is beyond what a Gaussian gives once in a thousand such arcs."""
    sizes = np.abs(filtered.output.innovation / filtered.output.innovation_sigma)
    return bool(sizes.max() > np.sqrt(2 * np.log(1000 * sizes.size)))

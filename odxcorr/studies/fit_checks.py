"""What a fit has to say about itself."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools
from odxcorr.diagnostics import Diagnostic
from odxcorr.dynamics.forces.solid_tides import SOLID_TIDES
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.identifiability import Selection
from odxcorr.estimation.likelihood_search import Maximum
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filter_health import has_diverged
from odxcorr.pipeline.time_grids import perigee_period
from odxcorr.scenario.error_keys import ErrorKey
from odxcorr.scenario.run_config import RunConfig
from odxcorr.studies.error_likelihood import KeySpace, RecordedPass
from odxcorr.text.numbers import format_utc

_EVENT_CHI_SQUARE = 14.0  # which chance seldom adds in one orbit
_EVENT_SHARE = 0.4  # of a noise's variance


def fit_diagnostics(
    dataset: xr.Dataset, stated: RecordedPass | None, fitted: RecordedPass, converged: bool
) -> list[Diagnostic]:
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


def single_events(space: KeySpace, best: Maximum, used: Bools, selection: Selection) -> list[Diagnostic]:
    """Warn where an object's own process noise has grown to absorb one event, as it does for a small burn.

    The score of the logarithm of a sigma is a chi-square less its n degrees of freedom, and its information is 2 n. At
    the maximum the scores sum to zero. If one orbit's sum is near n, that orbit holds all the variance.
    """
    config, times = space.campaign.config, space.campaign.measurements.time[used]
    ends = np.searchsorted(times, times + perigee_period(config), side="right")
    scores, notes = -best.slopes.scores(best.point), dict[str, Diagnostic]()
    for k in np.flatnonzero(selection.values > space.stated).tolist():
        key = space.keys[k]
        if not key.is_size or key.path[0] != "objects" or key.path[2] in ("gnss", "transponder_bias"):
            continue
        running = np.concatenate([[0.0], np.cumsum(scores[k])])
        excess = running[ends] - running[:-1]
        first = int(np.argmax(excess))
        if excess[first] > max(_EVENT_CHI_SQUARE, _EVENT_SHARE * best.slopes.information[k, k] / 2):
            peak = times[first + np.argmax(scores[k, first : ends[first]])]
            when = format_utc(config.system.clock.utc(np.array([peak]))[0], "m").replace(" ", "T")
            message = f"The fitted {key.name} rests on one event shortly before {when}Z, which may be a manoeuvre."
            advice = "Declare it or leave that part of the arc out, and fit again."
            notes.setdefault(key.path[1], codes.FIT_UNRELIABLE(f"{message} {advice}", [key.path[1]]))
    return list(notes.values())


def changes_to_simulation(config: RunConfig, changed: Sequence[ErrorKey]) -> list[Diagnostic]:
    """Name the fitted keys that a simulation's truth reads too."""
    names = [key.name for key in changed if key.place[0] != "filter"]
    if config.measurements is not None or not names:
        return []
    message = (
        "The tracking is simulated, and the truth shares these fitted keys, so the fitted scenario simulates other "
        f"tracking: {', '.join(names)}."
    )
    return [codes.FIT_CHANGES_SIMULATION(message)]


def omitted_tides(config: RunConfig, changed: Sequence[ErrorKey]) -> list[Diagnostic]:
    """Say so if the automatic noise, which allows for the solid tides, has given way to a fitted one."""
    system = config.system
    automatic = {craft.name for craft in system.objects if craft.acceleration_noise is None}
    replaced = automatic & {key.path[1] for key in changed if key.role == "acceleration_noise"}
    if config.measurements is None or not replaced or SOLID_TIDES.name in system.forces.switched_on:
        return []
    message = "The fitted white acceleration stands in for the solid tides, which are off."
    return [codes.FORCE_OMITTED(f"{message} {codes.FORCE_OMITTED.advice}", sorted(replaced))]


def _has_leaps(filtered: FilterPass) -> bool:
    """Tell whether any innovation is beyond what a Gaussian gives once in a thousand such arcs."""
    sizes = np.abs(filtered.output.innovation / filtered.output.innovation_sigma)
    return bool(sizes.max() > np.sqrt(2 * np.log(1000 * sizes.size)))

"""Whether the filter still follows its data, judged from its innovations."""

import math
from dataclasses import dataclass

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.diagnostics import Code, Diagnostic
from odxcorr.model.system import System
from odxcorr.tracking.measurements.ranging import RANGE
from odxcorr.tracking.trackers import Measurements

_MANY_REJECTIONS = 10  # rejections that are no longer a few stray outliers
_FEW_REJECTIONS = 3  # rejections that are too many at the end of an arc
_OUTLIER_FRACTION = 0.02  # the part of real data that may be outliers
_SUSPECT_RMS, _DIVERGED_RMS = 1.5, 4.0  # root mean square of the normalised innovations, which should be 1


@dataclass(frozen=True)
class Innovations:
    """Measurements in order of time, with how well each fitted."""

    measurements: Measurements
    normalised: Floats  # the innovations over their sigmas
    used: Bools  # which of them passed the gate

    @classmethod
    def none(cls) -> "Innovations":
        return cls(Measurements.concatenate([]), np.zeros(0), np.zeros(0, bool))

    def select(self, rows: Bools) -> "Innovations":
        return Innovations(self.measurements.select(rows), self.normalised[rows], self.used[rows])

    def after(self, earlier: "Innovations | None") -> "Innovations":
        """Return the `earlier` ones followed by these."""
        if earlier is None:
            return self
        return Innovations(
            Measurements.concatenate([earlier.measurements, self.measurements]),
            np.concatenate([earlier.normalised, self.normalised]),
            np.concatenate([earlier.used, self.used]),
        )


def examine(system: System, innovations: Innovations, gate: float, until: float) -> list[Diagnostic]:
    """Judge each object from the measurements tagged at or before `until`."""
    measurements, normalised, used = innovations.measurements, innovations.normalised, innovations.used
    diagnostics = []
    for index, craft in enumerate(system.objects):
        involved = (measurements.target == index) | (measurements.observer == index)
        rows = np.flatnonzero(involved & (measurements.time <= until))
        of_object, rejected = measurements.select(rows), ~used[rows]
        if cause := _cause_of_divergence(system, of_object, normalised[rows], rejected):
            advice = "Check its orbit and prior, the noise and biases, and whether it manoeuvred."
            diagnostics.append(
                codes.FILTER_DIVERGED(f"The filter has diverged on {craft.name}: {cause}. {advice}", [craft.name])
            )
        else:
            faults = _lesser_faults(system, of_object, normalised[rows], rejected, gate)
            diagnostics += [code(f"{craft.name}: {fault}.", [craft.name]) for code, fault in faults]
    return diagnostics


def convention_hints(system: System, measurements: Measurements, innovation: Floats) -> list[Diagnostic]:
    """Say where ranges are twice or half what the estimate predicts, as when files count the round trip otherwise."""
    hints = []
    ranges = (measurements.kind == RANGE.kind) & (measurements.value != innovation)
    for index in np.unique(measurements.tracker[ranges]):
        rows = np.flatnonzero(ranges & (measurements.tracker == index))[:20]
        ratio = np.median(measurements.value[rows] / (measurements.value[rows] - innovation[rows]))
        for factor, size, setting in ((2, "twice", "whole"), (0.5, "half", "half")):
            if abs(ratio / factor - 1) < 0.1:
                hints.append((system.trackers[index].name, size, setting))
    if not hints:
        return []
    _, size, setting = hints[0]
    trackers = ", ".join(name for name, *_ in hints)
    question = f'Should `tracking.two_way` be "{setting}"?'
    return [codes.RANGE_CONVENTION(f"The ranges of {trackers} are {size} as long as predicted. {question}")]


def _final_run_of_rejections(rejected: Bools, least: int = _MANY_REJECTIONS) -> Ints:
    """Return the indices of the last measurements, from where rejections became frequent; none if under `least` are.

    This is a cumulative-sum test from the end, in which a rejection outweighs four accepted measurements.
    """
    score = np.cumsum(np.where(rejected, 4.0, -1.0)[::-1])[::-1]
    start = int(np.argmax(score)) if score.size and score.max() > 0 else score.size
    rows = np.arange(start, score.size)
    return rows if rejected[rows].sum() >= least else rows[:0]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0


def _cause_of_divergence(system: System, measurements: Measurements, normalised: Floats, rejected: Bools) -> str:
    """Say what shows that the filter has lost the object of these measurements; nothing, if it has not."""
    if 2 * rejected.sum() > rejected.size:
        return f"it rejected {rejected.sum()} of {rejected.size} measurements"
    if (rms := _rms(normalised[~rejected])) > _DIVERGED_RMS:
        return f"its innovations are {rms:.3g} times as large as it expects"
    recent = _final_run_of_rejections(rejected)
    for kind in np.unique(measurements.kind[recent]):
        rows = recent[measurements.kind[recent] == kind]
        bad = rows[rejected[rows]]
        # One tracker may simply be faulty. When several disagree, or the only one, the estimate is at fault.
        trackers = min(2, np.unique(measurements.tracker[measurements.kind == kind]).size)
        if (
            2 * bad.size > rows.size
            and bad.size >= _MANY_REJECTIONS / 2
            and np.unique(measurements.tracker[bad]).size >= trackers
        ):
            only_this_type = bad.size == rejected[recent].sum() and np.unique(measurements.kind[recent]).size > 1
            if trackers > 1 or not only_this_type:
                since = system.clock.text(measurements.time[recent[0]])
                return f"from {since} on it rejected {bad.size} of {rows.size} {system.types[kind].name} measurements"
    return ""


def _lesser_faults(
    system: System, measurements: Measurements, normalised: Floats, rejected: Bools, gate: float
) -> list[tuple[Code, str]]:
    """Return the code and the words for each sign of trouble that falls short of divergence."""
    faults = []
    for tracker, kind in sorted(set(zip(measurements.tracker[rejected], measurements.kind[rejected], strict=True))):
        rows = (measurements.tracker == tracker) & (measurements.kind == kind)
        if 2 * rejected[rows].sum() > rows.sum() >= _MANY_REJECTIONS / 2:
            source = f"{system.types[kind].name} measurements from {system.trackers[tracker].name}"
            count = f"{rejected[rows].sum()} of {rows.sum()}"
            faults.append((codes.TRACKER_REJECTED, f"{count} {source} were rejected. Check that tracker's bias"))
    recent = _final_run_of_rejections(rejected, _FEW_REJECTIONS)
    false_alarm_rate = math.erfc(gate / math.sqrt(2))  # of the gate, on Gaussian innovations
    if recent.size and not faults and false_alarm_rate < 0.01:
        since = system.clock.text(measurements.time[recent[0]])
        fault = (
            f"{rejected[recent].sum()} of the last {recent.size} measurements were rejected, from {since} on; "
            "either they are bad or the estimate has lost the object"
        )
        faults.append((codes.MEASUREMENTS_REJECTED, fault))
    if not faults and rejected.sum() >= max(
        _MANY_REJECTIONS, (_OUTLIER_FRACTION + 2 * false_alarm_rate) * rejected.size
    ):
        first, last = (system.clock.text(measurements.time[rejected][k]) for k in (0, -1))
        fault = f"{rejected.sum()} of {rejected.size} measurements were rejected, between {first} and {last}"
        faults.append((codes.MEASUREMENTS_REJECTED, fault))
    if (~rejected).sum() >= 30 and (rms := _rms(normalised[~rejected])) > _SUSPECT_RMS:
        fault = (
            f"the innovations are {rms:.2g} times as large as expected: the measurements fit the predicted orbit "
            "worse than the error models allow, so the covariance is too small"
        )
        faults.append((codes.INNOVATIONS_TOO_LARGE, fault))
    return faults

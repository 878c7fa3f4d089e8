"""The checkpoint that a run or a filter carries on from: an estimate, and what must be remembered with it."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Bools, Ints
from odxcorr.datasets.diagnostics import of_dataset, parse
from odxcorr.datasets.draft import Draft
from odxcorr.datasets.fleet import is_fleet
from odxcorr.datasets.history import measurements_dataset
from odxcorr.datasets.netcdf import read_dataset
from odxcorr.diagnostics import FATAL, NOTE, Diagnostic, distinct, to_json
from odxcorr.earth.atmosphere import VACUUM
from odxcorr.earth.utc import from_utc
from odxcorr.estimation.augmentation import in_layout
from odxcorr.estimation.divergence import Innovations
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.model.system import System
from odxcorr.scenario.document import Document
from odxcorr.tracking.measurements.packed import BIAS, PackedMeasurements
from odxcorr.tracking.trackers import Measurements

_KEY, _EARLIER = "tracking.resume", "In the earlier run: "
SAME_TIME = 1e-7  # s: more than a time is rounded by on its way through a file, even years from `start`
INHERITED = frozenset(  # beside the findings on the innovations, what stays true of an estimate when a run resumes it
    code.name
    for code in (
        codes.COVARIANCE_INDEFINITE,
        codes.SMOOTHER_INCONSISTENT,
        codes.MANOEUVRE_SUSPECTED,
        codes.ORBIT_UNDETERMINED,
        codes.RESUME_COVARIANCE_ONLY,
        codes.EOP_PREDICTED,
        codes.TROPOSPHERE_MISSING,
        codes.RANGE_CONVENTION,
        codes.MEASUREMENTS_CONFLICT,
        codes.DATA_DEGRADED,
        codes.CORRECTION_NOT_APPLIED,
        codes.ORBIT_LEAVES_FILE,
        codes.MANOEUVRE_NOT_APPLIED,
        codes.CORRELATION_APPROXIMATED,
    )
)


@dataclass(frozen=True)
class Checkpoint:
    """The estimate to resume from, and what must be remembered with it."""

    snapshot: StateEstimate  # in this run's layout
    last_measured: Mapping[str, float] = field(default_factory=dict)  # by tracker, for a pass that goes on
    unrenewed: Collection[str] = ()  # the per-pass biases that their tracker's last pass has not drawn anew yet
    findings: Sequence[Diagnostic] = ()  # about its last estimate
    rejected_noise: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of misfits, by object and unit
    digests: Ints | None = None  # of the measurements that it, or a run before it, was given; None if unknown
    forgetful: bool = False  # `digests` are only those of the latest measurements
    arrivals: Sequence[str] = ()  # the objects that it did not have, whose states `snapshot` still lacks
    context: Innovations | None = None  # the last ones before it, which count when the next are judged

    def covers(self, measurements: Measurements) -> Bools:
        """Return which measurements are no later than the estimate."""
        return measurements.time <= self.snapshot.time + SAME_TIME

    def has_seen(self, system: System, measurements: Measurements) -> Bools:
        """Return which measurements it is known to have been given."""
        seen, past = np.zeros(len(measurements), bool), self.covers(measurements)
        if self.digests is not None and past.any():
            seen[past] = np.isin(_digests(measurements_dataset(system, measurements.select(past))), self.digests)
        return seen

    def rows(self, system: System, measurements: Measurements) -> PackedMeasurements:
        """Pack the measurements that follow it. A pass that goes on keeps the biases that it has drawn."""
        rows = system.rows(measurements, np.array([self.last_measured.get(t.name, -np.inf) for t in system.trackers]))
        for state in {system.layout.find(label) for label in self.unrenewed} - {-1}:
            rows.renew[np.flatnonzero(rows.columns[:, BIAS] == state)[:1]] = True
        return rows

    def about(self, objects: Collection[str]) -> "Checkpoint":
        """Return it without what concerns only other objects than these."""
        findings = [
            replace(finding, objects=remaining)
            for finding in self.findings
            if (remaining := tuple(name for name in finding.objects if name in objects)) or not finding.objects
        ]
        rejected_noise = {name: noise for name, noise in self.rejected_noise.items() if name in objects}
        return replace(self, findings=findings, rejected_noise=rejected_noise)

    def advanced(
        self,
        system: System,
        measurements: Measurements,
        residuals: xr.Dataset,
        last: StateEstimate,
        findings: Iterable[Diagnostic],
    ) -> "Checkpoint":
        """Return the checkpoint after filtering these measurements, which gave the estimate `last`."""
        digests = _digests(residuals)
        if self.digests is not None:
            digests = np.concatenate([self.digests, digests])[-limits.MEASUREMENTS :]
        lasting = distinct(finding for finding in findings if finding.severity != NOTE)
        in_doubt = {name for finding in lasting for name in finding.objects}  # to be cleared by the same kind of data
        rejected_noise = {k: v for k, v in self.rejected_noise.items() if k in in_doubt} | _rejected_noise(residuals)
        passes = self._passes_after(system, measurements)
        return Checkpoint(replace(last, nominal=None), *passes, lasting, rejected_noise, digests, self.forgetful)

    def _passes_after(self, system: System, measurements: Measurements) -> tuple[dict[str, float], list[str]]:
        """Return `last_measured` and `unrenewed` after these measurements."""
        last_measured = {t.name: self.last_measured[t.name] for t in system.trackers if t.name in self.last_measured}
        per_pass = [parameter for parameter in system.layout.biases if parameter.model.per_pass]
        biases = system.rows(measurements).columns[:, BIAS] if per_pass else np.zeros(len(measurements))
        unrenewed = {parameter.label for parameter in per_pass} & set(self.unrenewed)
        for index in np.unique(measurements.tracker):
            tracker = system.trackers[index]
            first, last = tracker.passes(measurements.time[measurements.tracker == index])[-1]
            earlier = measurements.time[(measurements.tracker == index) & (measurements.time < first)]
            is_new = earlier.size or first - last_measured.get(tracker.name, -np.inf) > tracker.pass_gap
            for label in (parameter.label for parameter in per_pass if parameter.owner == tracker.name):
                if np.any(biases[measurements.time >= first] == system.layout.find(label)):
                    unrenewed.discard(label)
                elif is_new:
                    unrenewed.add(label)
            last_measured[tracker.name] = float(last)
        return last_measured, sorted(unrenewed)


def read_checkpoint(document: Document, name: str, system: System, warnings: list[Diagnostic]) -> Checkpoint:
    """Read the last estimate of a run or a saved filter into this run's layout, matching states by label.

    New parameters take their priors, and the states that this run lacks are marginalised.
    """
    path, layout, clock = document.file(name), system.layout, system.clock
    estimate = read_dataset(path / "estimate.nc" if path.is_dir() else path)
    if is_fleet(estimate):
        raise document.error(_KEY, "a run by the fleet engine cannot be carried on. Filter the whole arc again")
    if not {"state", "covariance_root", "constant_sigma", "body", "time"} <= set(estimate.variables):
        raise document.error(_KEY, "this is not the estimate.nc of a run")
    if set(objects := estimate.body.values.tolist()).isdisjoint(layout.objects):
        raise document.error(
            _KEY, f"that run's objects are {', '.join(objects)}, and this one's {', '.join(layout.objects)}"
        )
    time = float(clock.seconds(from_utc(estimate.time.values[-1])))
    if time < 0:
        raise document.error("start", f"this must not be later than the last data of `{_KEY}`, at {clock.text(time)}")
    arrivals = [name for name in layout.objects if name not in objects]
    coming = _burns_to_come(document, system, estimate, time, arrivals)
    labels = ["" if label.startswith(coming) else label for label in estimate.parameter.values.tolist()]
    stored = StateEstimate(time, estimate.state.values[-1], estimate.covariance_root.values)
    if not (np.isfinite(stored.state).all() and np.isfinite(stored.root).all()):
        raise document.error(_KEY, "its last estimate holds NaN or infinity")
    warnings += _changes(estimate, labels, system, coming)
    warnings += arrival_warnings(system, arrivals) if arrivals and time > 0 else []
    if estimate.attrs.get("covariance_only", 0):
        message = "The earlier run was covariance-only: its orbits are nominal ones."
        warnings.append(codes.RESUME_COVARIANCE_ONLY(message))
    digests = estimate.measurement_digest.values if "measurement_digest" in estimate else None
    checkpoint = read_lineage(system, in_layout(stored, labels, layout), estimate.attrs, digests)
    beside = (path if path.is_dir() else path.parent) / "residuals.nc"
    lacks_passes = "passes" not in estimate.attrs and layout.column("per_pass").any()
    if (digests is None or lacks_passes) and beside.is_file():
        checkpoint = _with_residuals(checkpoint, system, read_dataset(beside))
    forgetful = "filter_version" in estimate.attrs
    checkpoint = replace(checkpoint, findings=_findings(estimate), arrivals=arrivals, forgetful=forgetful)
    return checkpoint.about(layout.objects)


def _changes(estimate: xr.Dataset, labels: Sequence[str], system: System, coming: tuple[str, ...]) -> list[Diagnostic]:
    """Warn of each way in which the earlier run's states, under `labels`, differ from this one's."""
    layout, objects = system.layout, estimate.body.values.tolist()
    arrivals = [name for name in layout.objects if name not in objects]
    departures = [name for name in objects if name not in layout.objects]
    told = coming + tuple(f"{name}." for name in arrivals + departures)
    sigmas = dict(zip(labels, estimate.constant_sigma.values, strict=True))
    changes = {
        "lacks these objects, which start from their own orbit and prior": arrivals,
        "has these objects, which are left out here": departures,
        "lacks these parameters, which start from their priors": [
            label for label in layout.labels if label not in sigmas and not label.startswith(told)
        ],
        "has these parameters, which are left out here": [
            label for label in labels if label and layout.find(label) < 0 and not label.startswith(told)
        ],
        "had another sigma for these constants, which stays in force": [
            label
            for label, sigma in zip(layout.labels, layout.column("sigma"), strict=True)
            if sigmas.get(label, 0) not in (0, sigma)
        ],
    }
    return [
        codes.RESUME_PARAMETERS_CHANGED(f"The earlier run {change}: {', '.join(changed)}.")
        for change, changed in changes.items()
        if changed
    ]


def arrival_warnings(system: System, names: Sequence[str]) -> list[Diagnostic]:
    """Warn if objects whose priors hold before a checkpoint have shared noise with the others since."""
    forces = system.forces
    changing_density = system.density_changes and forces.air != VACUUM
    if system.separate or not (changing_density or forces.acceleration_correlation_length):
        return []
    message = (
        f"The prior of {', '.join(names)} holds before the time of joining the others, and the noise that all have "
        f"shared since is no longer known. {codes.CORRELATION_APPROXIMATED.advice}"
    )
    return [codes.CORRELATION_APPROXIMATED(message, names)]


def _with_residuals(checkpoint: Checkpoint, system: System, residuals: xr.Dataset) -> Checkpoint:
    """Take from a run's residuals what an older release did not store with its estimate."""
    times, trackers = system.clock.seconds(from_utc(residuals.time.values)), residuals.tracker.values
    last_measured = {str(name): float(times[trackers == name].max()) for name in np.unique(trackers)}
    if checkpoint.digests is None:
        checkpoint = replace(checkpoint, digests=_digests(residuals), rejected_noise=_rejected_noise(residuals))
    return replace(checkpoint, last_measured=last_measured)


def lineage_draft(system: System, checkpoint: Checkpoint) -> Draft:
    """Return what a later run needs to resume honestly: the last estimate's findings, and the measurements so far."""
    about = {"long_name": "of the time, tracker, object and type of each measurement, here or in a resumed run"}
    variables = {"measurement_digest": ("seen", checkpoint.digests, about)}
    return Draft(variables, attrs=lineage_attributes(system, checkpoint))


def lineage_attributes(system: System, checkpoint: Checkpoint) -> dict[str, Any]:
    """Return what a checkpoint holds beside its arrays, as JSON. Times are instants, which need no clock."""
    last_measured = {name: int(system.clock.instants(time)) for name, time in checkpoint.last_measured.items()}
    return {
        "findings": to_json(checkpoint.findings),
        "rejected_noise": json.dumps(checkpoint.rejected_noise),
        "passes": json.dumps({"last_measured": last_measured, "unrenewed": list(checkpoint.unrenewed)}),
    }


def read_lineage(system: System, snapshot: StateEstimate, attrs: Mapping[Any, Any], digests: Ints | None) -> Checkpoint:
    """Invert `lineage_attributes`. Older results lack some of them."""
    passes = json.loads(attrs.get("passes", "{}"))
    return Checkpoint(
        snapshot,
        {name: float(system.clock.seconds(instant)) for name, instant in passes.get("last_measured", {}).items()},
        passes.get("unrenewed", ()),
        parse(attrs.get("findings"), ""),
        json.loads(attrs.get("rejected_noise", "{}")),
        digests,
    )


def _rejected_noise(residuals: xr.Dataset) -> dict[str, dict[str, float]]:
    """Return the median noise of each object's rejected measurements in each unit, where there are more than strays."""
    rejected = ~residuals.variables["used"].values
    names, units, noise = (residuals.variables[name].values[rejected] for name in ("object", "unit", "noise"))
    medians: dict[str, dict[str, float]] = {}
    for name, unit in sorted(set(zip(names, units, strict=True))):
        rows = (names == name) & (units == unit)
        if rows.sum() >= 3:
            medians.setdefault(str(name), {})[str(unit)] = float(np.median(noise[rows]))
    return medians


def _digests(measurements: xr.Dataset) -> Ints:
    """Return a 64-bit number for each measurement: its time in nanoseconds, mixed with a hash of each label."""
    digests = measurements.variables["time"].values.astype("datetime64[ns]").astype(np.int64)
    for name in ("tracker", "object", "type"):
        labels, which = np.unique(measurements.variables[name].values, return_inverse=True)
        hashes = b"".join(hashlib.blake2b(f"{name} {label}".encode(), digest_size=8).digest() for label in labels)
        digests ^= np.frombuffer(hashes, "<i8")[which]
    return digests


def passed_over(checkpoint: Checkpoint, system: System, measurements: Measurements) -> list[Diagnostic]:
    """Count the measurements from before the checkpoint that no earlier run was given."""
    count = int(np.sum(checkpoint.covers(measurements) & ~checkpoint.has_seen(system, measurements)))
    if not count:
        return []
    cause = "It never had them, or too long ago to tell" if checkpoint.forgetful else "It never had them"
    if checkpoint.digests is None:
        cause = "Without its residuals.nc it is unknown whether it used them"
    message = f"Skipped measurements: {count} from before the earlier run's last data. {cause}. To use them, run again."
    return [codes.MEASUREMENTS_SKIPPED(message)]


def _findings(estimate: xr.Dataset) -> list[Diagnostic]:
    if "findings" in estimate.attrs:
        findings = parse(estimate.attrs["findings"], "")
    else:
        findings = [diagnostic for diagnostic in of_dataset(estimate) if diagnostic.severity == FATAL]
    return [replace(f, message=_EARLIER + f.message.removeprefix(_EARLIER)) for f in latest(findings)]


def latest(findings: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Keep one finding of each code and objects: the first, since the latest come first."""
    kept = {(finding.code, finding.objects): finding for finding in reversed(findings)}
    return list(reversed(kept.values()))


def _burns_to_come(
    document: Document, system: System, estimate: xr.Dataset, time: float, arrivals: Collection[str]
) -> tuple[str, ...]:
    """Return how the labels of future burns' errors begin, for those start afresh. A past burn must be as it was."""
    executed, coming = {}, []
    for k in range(estimate.sizes.get("burn", 0)):
        stored = estimate.isel(burn=k)
        start = float(system.clock.seconds(from_utc(stored.burn_time.values)))
        executed[stored.burn.item()] = [start, float(stored.burn_duration), *stored.burn_planned.values]
        if start >= time:
            coming.append(f"{stored.burn.item()}.")
    for craft in system.objects:
        for burn in craft.burns:
            label, planned = f"{craft.name}.{burn.name}", [burn.start, burn.duration, *burn.change]
            if burn.start >= time:
                coming.append(f"{label}.")
            elif craft.name not in arrivals and not np.allclose(
                executed.get(label, np.nan), planned, rtol=0, atol=1e-8
            ):
                cause = f"it starts before the earlier run's last data, at {system.clock.text(time)}, but that run"
                key = ("objects", craft.name, "burns", burn.name)
                raise document.error(key, f"{cause} did not have it so. Run that again")
    return tuple(coming)

"""Whether each object's estimate can be trusted, from the data up to some time and from the run that it resumes."""

from dataclasses import replace

import numpy as np

from odxcorr import codes
from odxcorr._support.arrays import Bools
from odxcorr.diagnostics import FATAL, NOTE, Diagnostic
from odxcorr.estimation.divergence import Innovations, examine
from odxcorr.estimation.filter_pass import FilterPass
from odxcorr.estimation.manoeuvre_detection import find_manoeuvre, involving
from odxcorr.estimation.multistart import AMPLE
from odxcorr.estimation.problem import FilterOutput, FilterProblem
from odxcorr.estimation.relinearization import in_doubt
from odxcorr.model.system import System
from odxcorr.pipeline.campaign import Campaign

_CLOSING = 3  # rejections of one type in a row, at the end of the data, that are no stray outliers
_AS_PRECISE = 3.0  # factor on the noise, within which new data can show the error that the rejected ones showed
_CLEARING = 12  # new measurements of an object, two for each element, that must fit to clear an inherited finding


def findings_until(campaign: Campaign, filtered: FilterPass, until: float) -> list[Diagnostic]:
    """Judge each object from the measurements tagged at or before `until`: a snapshot's time, or infinity."""
    config, names = campaign.config, campaign.config.system.layout.objects
    arc = campaign.arcs.get(min(until, filtered.last.time))
    problem, output = (arc.problem, arc.output) if arc else (campaign.problem, filtered.output)
    measurements = campaign.measurements.select(np.arange(output.used.size))
    innovations = Innovations(measurements, output.innovation / output.innovation_sigma, output.used)
    context = config.checkpoint.context if config.checkpoint else None
    findings = examine(config.system, innovations.after(context), config.gate, until)
    for index, cause in arc.ambiguous.items() if arc else ():  # then the rejections say nothing about the data
        findings = [finding for finding in findings if finding.objects != (names[index],)]
        message = f"The tracking gives no single orbit of {names[index]}: {cause}."
        findings.append(codes.ORBIT_AMBIGUOUS(f"{message} {codes.ORBIT_AMBIGUOUS.advice}", [names[index]]))
    withheld = {name for finding in findings if finding.severity == FATAL for name in finding.objects}
    for index, name in enumerate(names):
        if name not in withheld and (cause := _lost(config.system, problem, output, index, until)):
            findings = [finding for finding in findings if finding.objects != (name,)]
            advice = "Check whether it manoeuvred, and else those measurements."
            findings.append(codes.FILTER_DIVERGED(f"The filter has diverged on {name}: {cause}. {advice}", [name]))
    if config.restarts == 0 and not campaign.problem.covariance_only and in_doubt(campaign.problem, filtered, until):
        findings = [finding for finding in findings if finding.code != codes.TRACKER_REJECTED.name]
        message = (
            "One pass of the filter may not be linear enough, and the scenario forbids iterating. "
            "Remove `filter.restarts = 0`."
        )
        findings.append(codes.COVARIANCE_NONLINEAR(message, names))
    if config.checkpoint:
        findings += _inherited(campaign, findings, output.used[measurements.time <= until])
    return findings


def has_diverged(campaign: Campaign, filtered: FilterPass, until: float = np.inf) -> bool:
    """Tell whether any object's estimate is unfit for a Pc."""
    return any(finding.severity == FATAL for finding in findings_until(campaign, filtered, until))


def _lost(system: System, problem: FilterProblem, output: FilterOutput, index: int, until: float) -> str:
    """Return why an object's last measurements, all rejected, are not just a tracker's fault; or nothing."""
    if output.used.all():
        return ""
    early = problem.rows.time <= until
    rows, used = problem.rows.select(early), output.used[early]
    involved, rejected_types = involving(rows, index), []
    for kind in np.unique(rows.kind[involved & ~used]):
        series = np.flatnonzero(involved & (rows.kind == kind))
        last_used = series[used[series]].max(initial=-1)
        closing, before = series[series > last_used], series[series <= last_used]
        history = used[before[np.isin(rows.tracker[before], rows.tracker[closing])]]
        if closing.size >= _CLOSING and 2 * history.sum() >= history.size:  # else that tracker never did fit
            rejected_types.append(system.types[kind].name)
    cause = f"it rejected its last {' and '.join(rejected_types)} measurements"
    if len(rejected_types) > 1:
        return cause
    if rejected_types and find_manoeuvre(replace(problem, rows=rows), output._replace(used=used), index):
        return f"{cause}, which a burn would explain"
    return ""


def _inherited(campaign: Campaign, findings: list[Diagnostic], used: Bools) -> list[Diagnostic]:
    """Return the resumed run's findings. Once new data fit, a fatal one ends, and a warning becomes a note."""
    assert campaign.config.checkpoint is not None
    names, measurements = campaign.config.system.layout.objects, campaign.measurements.select(np.arange(used.size))
    troubled = {name for finding in findings for name in finding.objects}
    noise = campaign.problem.rows.noise[: used.size]
    units = np.array([kind.unit for kind in campaign.config.system.types])[measurements.kind]
    fitting = {}
    for index, name in enumerate(names):
        telling = (measurements.target == index) | (measurements.observer == index)
        if rejected_noise := campaign.config.checkpoint.rejected_noise.get(name):
            telling &= noise <= _AS_PRECISE * np.array([rejected_noise.get(unit, 0.0) for unit in units])
        fits = name not in troubled and used[telling].sum() >= 0.9 * telling.sum()
        fitting[name] = int(used[telling].sum()) if fits else 0
    inherited = []
    for finding in campaign.config.checkpoint.findings:
        needed = AMPLE if finding.code == codes.ORBIT_AMBIGUOUS.name else _CLEARING
        if any(fitting.get(name, 0) < needed for name in finding.objects or names):
            inherited.append(finding)
        elif finding.severity != FATAL:
            inherited.append(replace(finding, severity=NOTE))
    return inherited

"""A fleet's events, dealt out by pair to the executor's jobs, and the datasets that those jobs make together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr._support.progress import Progress
from odxcorr.conjunction.screening import CloseApproach, PairIndex
from odxcorr.datasets import layout
from odxcorr.datasets.diagnostics import parse
from odxcorr.datasets.fleet import PairHistory
from odxcorr.datasets.parcel import Item, unpack
from odxcorr.diagnostics import Diagnostic
from odxcorr.errors import InputError
from odxcorr.estimation.joint_estimate import DenseEphemeris
from odxcorr.pipeline.conjunctions import with_window
from odxcorr.pipeline.executor import Executor
from odxcorr.pipeline.fleet_estimate import FleetEphemeris, FleetEstimate
from odxcorr.pipeline.fleet_window import WindowRates
from odxcorr.pipeline.pair_job import OF_PAIR, TASKS, PairSetting, PairTask, assess_pairs
from odxcorr.pipeline.window import pair_risk, window_of
from odxcorr.scenario.run_config import RunConfig

Findings = Mapping[str | None, Sequence[Diagnostic]]  # for each object's encounters by its name, and under None for all

_PAIRS_IN_A_JOB, _ENCOUNTERS_IN_A_JOB = 32, 1000  # at most, unless one pair has more
_JOBS_WORTH_WORKERS = 5  # with fewer, starting other processes takes longer than it saves
_WINDOW_BYTES = 100_000_000  # of the curves of all pairs


class Screened(NamedTuple):
    """What the screening found. `mean` is the shortest span's ephemeris, if that is what was screened."""

    events: Sequence[CloseApproach] = ()
    times: Floats = np.empty(0)
    mean: FleetEphemeris | None = None
    rates: WindowRates | None = None


class FleetConjunctions(NamedTuple):
    """The assessed events, and the pairs that have them."""

    conjunction: xr.Dataset
    window: xr.Dataset | None
    pairs: Sequence[PairIndex]
    history: PairHistory  # (pair, span, time)


@dataclass(frozen=True)
class FleetAssessment:
    """The assessment of a fleet's events. `estimates` and `findings` go by span, and `grid` is the prediction's."""

    estimates: Sequence[FleetEstimate]
    findings: Sequence[Findings]
    screened: Screened
    grid: Floats
    covariance_only: bool

    def run(self, workers: int | None, scheduler: str | None, progress: Progress) -> FleetConjunctions:
        """Return the datasets, with the events in the screening's order. The jobs do not depend on the workers."""
        config, numbers = self.estimates[0].model.config, defaultdict(list)
        for number, event in enumerate(self.screened.events):
            numbers[event.pair].append(number)
        pairs = sorted(numbers)
        jobs = _jobs(pairs, [len(numbers[pair]) * len(config.spans) for pair in pairs])
        if len(jobs) < _JOBS_WORTH_WORKERS:
            workers, scheduler = 1, None
        data_end = [estimate.solution.data_end for estimate in self.estimates]
        setting = PairSetting(self.covariance_only, data_end, self.screened.times, self.grid)
        executor, done = Executor(assess_pairs, setting, None, workers, scheduler), {}
        progress("Assessing the encounters", 0.0)
        for number, outcome in executor.results((self._job(job, numbers) for job in jobs), len(jobs)):
            if isinstance(outcome, str):
                raise InputError(
                    outcome if str(config.origin.path) in outcome else f"a job of pairs failed: {outcome}."
                )
            done[number] = {name: item._replace(values=item.values.copy()) for name, item in unpack(outcome).items()}
            progress("Assessing the encounters", len(done) / len(jobs))
        order = np.argsort([number for pair in pairs for number in numbers[pair]])
        conjunction, by_pair = _gathered([done.pop(number) for number in range(len(jobs))], order)
        conjunction = conjunction.assign_attrs(mu=config.system.forces.field.mu)
        history = PairHistory(*(by_pair[name] for name in PairHistory._fields))
        return FleetConjunctions(*with_window(config, conjunction, self._window(pairs, by_pair)), pairs, history)

    def _job(self, pairs: Sequence[PairIndex], numbers: Mapping[PairIndex, Sequence[int]]) -> RunConfig:
        """Return the scenario of these pairs' objects. It carries their tasks, since all jobs share one setting."""
        model, rates, tasks = self.estimates[0].model, self.screened.rates, []
        places = {index: k for k, index in enumerate(sorted({index for pair in pairs for index in pair} or {0}))}
        for pair in pairs:
            own = model.part(pair).system.layout
            labels, best = own.labels[: own.dynamic_size], int(np.argmin(model.config.spans))
            tasks.append(
                PairTask(
                    (places[pair[0]], places[pair[1]]),
                    [self.screened.events[number] for number in numbers[pair]],
                    [estimate.solution.marginal(labels) for estimate in self.estimates],
                    [self._mean(pair, labels) if s == best else None for s in range(len(self.estimates))],
                    rates.take_predictions(pair) if rates else [None] * len(self.estimates),
                    [_about(own.objects, findings) for findings in self.findings],
                )
            )
        job = model.part(list(places))
        job.derived[TASKS] = tasks
        return job

    def _mean(self, pair: PairIndex, labels: Sequence[str]) -> Floats | None:
        """Return a pair's states with these labels at the screening's times, from its two objects' ephemerides."""
        if self.screened.mean is None:
            return None
        columns: dict[str, Floats] = {}
        for index in pair:
            path, own = self.screened.mean.paths[index], self.estimates[0].model.part([index]).system.layout
            assert isinstance(path, DenseEphemeris)
            columns.update(zip(own.labels[: own.dynamic_size], path.joint_states.T, strict=True))
        return np.column_stack([columns[label] for label in labels])

    def _window(self, pairs: Sequence[PairIndex], by_pair: Mapping[str, Any]) -> xr.Dataset | None:
        config, rates, risks = self.estimates[0].model.config, self.screened.rates, []
        if rates is None:
            return None
        for p, pair in enumerate(pairs):
            integrals = {case: [integral] for case, integral in rates.of_pair(pair).items()}
            by_path = by_pair["path_pc"][p], parse(by_pair["path_notes"][p], "")
            risks.append(pair_risk(config, pair, integrals, by_pair["trusted"][p], *by_path))
        return window_of(config, pairs, risks, _WINDOW_BYTES)


def _about(names: Sequence[str], findings: Findings) -> list[Diagnostic]:
    return list(dict.fromkeys(finding for key in (*names, None) for finding in findings.get(key, ())))


def _jobs(pairs: Sequence[PairIndex], encounters: Sequence[int]) -> list[list[PairIndex]]:
    """Cut the pairs, which have so many `encounters` each, into jobs. Without any pair, there is one empty job."""
    jobs, load = [list[PairIndex]()], 0
    for pair, count in zip(pairs, encounters, strict=True):
        if load and (len(jobs[-1]) == _PAIRS_IN_A_JOB or load + count > _ENCOUNTERS_IN_A_JOB):
            jobs.append([])
            load = 0
        jobs[-1].append(pair)
        load += count
    return jobs


def _gathered(jobs: Sequence[dict[str, Item]], order: Any) -> tuple[xr.Dataset, dict[str, Any]]:
    """Empty the jobs' results into the conjunction dataset, whose events they take in `order`, and arrays by pair."""
    variables, coords, by_pair = dict[str, Any](), dict[str, Any](), {}
    for name in list(jobs[0]):
        first, parts = jobs[0][name], [job.pop(name).values for job in jobs]
        if name.startswith(OF_PAIR):
            by_pair[name.removeprefix(OF_PAIR)] = np.concatenate(parts)
        else:
            values = np.concatenate(parts)[order] if "event" in first.dims else first.values
            (coords if first.is_coordinate else variables)[name] = first.dims, values, first.attrs
    return layout.dataset(variables, coords | {"event": np.arange(len(order))}), by_pair

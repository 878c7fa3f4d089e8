"""The joint filter against Orekit's `KalmanEstimator`, on the same simulated tracking."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import odxcorr
from benchmarks import scenarios
from benchmarks.timing import Line, agree, best, forget_tables, process, shown, versus


def measure(folder: Path) -> Iterator[Line]:
    for name, forces in scenarios.FORCES.items():
        odxcorr.simulate(scenarios.written(scenarios.campaign(forces), folder / "truth.toml"), folder)
        scenario, task, answer = odxcorr.load_scenario(folder / "scenario.toml"), folder / "task.json", folder / "out"
        ours, result = _warm(scenario)
        _write_task(task, forces, result)
        process("benchmarks.orekit_filter", task, answer, 12 if name == "J2" else 3)
        theirs, last = json.loads(answer.read_text()), result.estimate.isel(time=-1)
        sigma = np.sqrt(np.diag(last.covariance.values))[:12]
        agree("the state, in sigmas,", np.abs((last.state.values[:12] - theirs["state"]) / sigma).max(), 0.2)
        gap = (last.covariance.values[:12, :12] - theirs["covariance"]) / np.outer(sigma, sigma)
        agree("the covariance, over the sigmas,", np.abs(gap).max(), 0.01)
        work = f"joint filter, {result.residuals.sizes['measurement']} measurements, {name}"
        yield versus(f"{work}: warm", ours, "Orekit", min(theirs["seconds"]))
        if name == "J2":
            ours, whole = _warm(odxcorr.load_scenario(scenarios.written(scenarios.with_pc(forces), folder / "pc.toml")))
            agree("the count of measurements", abs(whole.residuals.value.size - result.residuals.value.size), 0)
            agree("the count of missing Pc", np.sum(~np.isfinite(whole.conjunction.pc.values[0])), 0)
            yield versus("the same: warm, with the simulation and Pc", ours, "Orekit", min(theirs["seconds"]))
        anew = process("benchmarks.orekit_filter", task, answer, 1, repeats=2).seconds
        for label, flags in (("new process", ["--no-report"]), ("new process, with the report", [])):
            cost = process("odxcorr", "run", folder / "scenario.toml", "-o", folder / "results", *flags, repeats=3)
            yield versus(f"the same: {label}", cost.seconds, "Orekit", anew)
    odxcorr.simulate(scenarios.written(scenarios.campaign({}), folder / "truth.toml"), folder)
    ours = _warm(odxcorr.load_scenario(folder / "scenario.toml"))[0]
    yield "the same with MSIS 2.1 and its table: warm", shown(ours), "", ""


def _warm(scenario: odxcorr.Scenario) -> tuple[float, odxcorr.Result]:
    """Return the least time of a run with every dataset built, so that work which is only put off counts too."""

    def run() -> odxcorr.Result:
        result = odxcorr.run(scenario)
        for dataset in (result.estimate, result.residuals, result.prediction, result.conjunction):
            dataset.load()
        return result

    return best(run, 15, forget_tables)


def _write_task(path: Path, forces: dict[str, object], result: odxcorr.Result) -> None:
    rows, epochs = result.residuals, dict[float, dict[str, dict[str, float]]]()
    seconds = (rows.time.values - scenarios.START) / np.timedelta64(1, "s")
    columns = rows.tracker.values, rows.object.values, rows.type.values, rows.value.values
    for t, tracker, target, kind, value in zip(seconds, *columns, strict=True):
        epochs.setdefault(t, {}).setdefault(f"{tracker} {target}", {})[kind] = value
    prior = result._campaign.problem.state[:12].reshape(2, 6).tolist()
    path.write_text(json.dumps({"forces": forces, "prior": prior, "epochs": list(epochs.items())}))

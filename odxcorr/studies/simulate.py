"""Writing a simulated campaign out as files, with a scenario that filters them."""

import math
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from odxcorr import codes
from odxcorr._support.files import check_folder, safe_names, staged, staged_files
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.history import measurements_dataset
from odxcorr.diagnostics import emit
from odxcorr.earth.eop import coverage_warnings
from odxcorr.errors import InputError
from odxcorr.formats.oem import format_oem
from odxcorr.formats.tracking import tracking_files
from odxcorr.inputs.arguments import as_path
from odxcorr.pipeline.campaign import Campaign, prepare
from odxcorr.scenario.arc import acceleration_noise, arc
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, as_scenario, config_of
from odxcorr.scenario.writing import filtering_scenario

_EPHEMERIS_STEP = 60.0


def simulate(scenario: ScenarioLike, folder: str | PathLike[str]) -> list[Path]:
    """Simulate a scenario's tracking and write it to files, as if it were real data.

    The folder gets `tracking.tdm`, each object's true orbit as an OEM, and a `scenario.toml` that filters these files.
    Measurements that a TDM cannot hold, such as position fixes, go to `tracking.csv`.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        folder: The folder to write to.

    Returns:
        The paths of the files.

    Example:
        odxcorr.simulate("scenario.toml", "campaign")
    """
    scenario = as_scenario(scenario)
    config, target = config_of(scenario), as_path("folder", folder)
    config.refuse_given("writing a simulation")
    require_dense(config, "writing a simulation")
    if config.measurements is not None:
        raise config.origin.error("tracking.files", "this scenario reads real tracking; remove the key to simulate it")
    if (target / "scenario.toml").resolve() == (config.origin.folder / config.origin.path.name).resolve():
        raise InputError(
            f"{target}: the new scenario.toml would replace the one being simulated. Choose another folder."
        )
    if config.checkpoint:
        raise config.origin.error("tracking.resume", "a simulation is written from `start`; remove this key")
    check_folder(target)
    with serial_blas():
        campaign = prepare(replace(config, system=config.true_system, considered=()))
    files = tracking_files(measurements_dataset(config.system, campaign.measurements))
    files["scenario.toml"] = filtering_scenario(
        scenario,
        list(files),
        campaign.problem.state,
        campaign.noise,
        acceleration_noise(config),
    )
    with staged(target, outdated=["tracking.tdm", "tracking.csv"]) as scratch:
        for name, text in (files | _true_orbits(campaign)).items():
            (scratch / name).write_text(text, encoding="utf-8")
        written = [target / file.name for file in staged_files(scratch)]
    outside = coverage_warnings(*config.system.clock.instants(arc(config)))
    emit([*config.warnings, *map(codes.EOP_OUTSIDE_TABLE, outside)], stacklevel=2)
    return written


def _true_orbits(campaign: Campaign) -> dict[str, str]:
    assert campaign.truth is not None
    system, files = campaign.config.system, {}
    times = np.arange(math.floor(arc(campaign.config)[1] / _EPHEMERIS_STEP) + 1) * _EPHEMERIS_STEP
    for stem, craft, path in zip(safe_names(system.layout.objects), system.objects, campaign.truth.paths, strict=True):
        comments = [f"The true orbit of a simulation with seed {campaign.config.seed}."]
        files[f"{stem}.oem"] = format_oem(craft.alias, system.clock.instants(times), path.at(times), comments)
    return files

"""Where the covariance at closest approach comes from."""

import numpy as np
import xarray as xr

from odxcorr import codes, limits
from odxcorr._support.arrays import Floats
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr.datasets.budget import Sources, budget_dataset
from odxcorr.datasets.diagnostics import of_encounters
from odxcorr.dynamics.force_model import custom_callback
from odxcorr.dynamics.forces.base import EXTRA_INPUTS, FIRST_BURN
from odxcorr.earth.atmosphere import tabulate_activity
from odxcorr.estimation import budget as replay
from odxcorr.estimation.priors import joint_prior_rows, prior_root
from odxcorr.inputs.arguments import as_flag, as_path
from odxcorr.io.results import Folder, conclude
from odxcorr.model.system import ATMOSPHERE, System
from odxcorr.pipeline.approaches import estimate_encounters
from odxcorr.pipeline.campaign import Campaign
from odxcorr.pipeline.conjunctions import conjunctions, events_of, need_conjunction
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.arc import acceleration_noise, arc, following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, config_of
from odxcorr.state_layout import orbit_indices, orbit_slice, split_orbits

_FORCES_DIFFER = codes.BUDGET_RANDOM_ONLY(
    "The true covariance counts random errors only, not the filter's other forces, sites or means."
)


def budget(
    scenario: ScenarioLike, covariance_only: bool = False, *, folder: Folder | None = None, report: bool = True
) -> xr.Dataset:
    """Split the joint covariance at closest approach by error source, such as a prior, a noise or a bias.

    The parts add up to the covariance that `run` gives. If the scenario's `[filter]` table makes the filter assume
    something other than the truth, the variables whose names begin with `true_` split the errors that it really makes.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        covariance_only: If true, follow the nominal orbits, as in `run`.
        folder: If given, `budget.nc` is written there.
        report: Whether the folder also gets `report.html`.

    Returns:
        A dataset over `source`, `event` and `span`, with each source's `relative_variance` and `share`.

    Example:
        sources = odxcorr.budget("scenario.toml", covariance_only=True)
        print(sources.share.isel(event=0).to_pandas())
    """
    covariance_only, report = as_flag("covariance_only", covariance_only), as_flag("report", report)
    config = config_of(scenario)
    need_conjunction(config, "a budget")
    config.refuse_given("a budget")
    require_dense(config, "a budget")
    if config.checkpoint:
        raise config.origin.error("tracking.resume", "the earlier run's covariance cannot be split by source")
    if folder is not None:
        check_folder(as_path("folder", folder))
    with serial_blas():
        campaign, filtered = filter_spans(config, covariance_only, record=True)
        problem, system = campaign.problem, config.system
        with following(config, "the predicted orbit"):
            events = events_of(campaign, filtered)
            if not events:
                raise config.origin.error("conjunction", "no pair meets in this window, so there is nothing to split")
            conjunction = conjunctions(campaign, filtered, events)[0]
            times = estimate_encounters(config, events, campaign.estimates(filtered.snapshots))[1].reshape(
                len(events), -1
            )
        if 5000 * system.layout.size * times.size > limits.RESULT_BYTES:
            raise config.origin.error("conjunction", f"a budget of {times.size} encounters is past the limit on size")
        elements = [orbit_indices(event.pair) for event in events]
        assumed_world = replay.TruthModel(problem.dynamics, problem.root, problem.rows, np.arange(problem.state.size))
        assumed, true = _by_source(system, replay.budget(problem, filtered, assumed_world, times, elements)), None
        if config.true_system is not system:
            true = _by_source(
                config.true_system, replay.budget(problem, filtered, _true_world(campaign), times, elements)
            )
    notes = run_diagnostics(campaign, filtered) + of_encounters(conjunction)
    if _systematic(system, config.true_system):
        notes.append(_FORCES_DIFFER)
    return conclude("budget", budget_dataset(conjunction, assumed, true), config, notes, folder, report)


def _true_world(campaign: Campaign) -> replay.TruthModel:
    config, true_system = campaign.config, campaign.config.true_system
    env = campaign.env._replace(
        custom_forces=custom_callback(true_system.forces, true_system.clock),
        activity=tabulate_activity(true_system.clock, *arc(config), true_system.forces.weather),
    )
    root = prior_root(true_system, env, split_orbits(campaign.problem.state, len(true_system.objects)))
    dynamics = true_system.dynamics(env, acceleration_noise(config, true_system))
    return replay.TruthModel(
        dynamics, root, true_system.rows(campaign.measurements), config.system.layout.places_in(true_system.layout)
    )


def _systematic(system: System, true_system: System) -> bool:
    """Tell whether the filter's model is off by more than the size of its random errors."""

    def fixed(model: System) -> list[object]:
        f = model.forces
        forces = f.deterministic_settings()
        return [
            *forces,
            *([*c.packed(f)[:EXTRA_INPUTS], *c.packed(f)[FIRST_BURN:], c.range_offset] for c in model.objects),
            *(f"{t.site} {t.medium}" for t in model.trackers),
        ]

    places = system.layout.places_in(true_system.layout)
    means = np.where(places >= 0, true_system.layout.column("mean")[places], 0.0)
    return fixed(system) != fixed(true_system) or bool((means != system.layout.column("mean")).any())


def _by_source(system: System, parts: replay.SourceCovariances) -> Sources:
    """Sum the replay's parts by the sources that users know: each prior, force, tracker's biases and noise."""
    layout, sources = system.layout, dict[tuple[str, str], Floats]()

    def add(label: str, kind: str, part: Floats) -> None:
        if part.any():
            sources[label, kind] = sources.get((label, kind), 0.0) + part

    is_joint, priors = joint_prior_rows(system) >= 0, parts.priors.copy()
    add("joint_prior", "prior", priors[is_joint].sum(axis=0))  # its states are correlated, so it is one source
    priors[is_joint] = 0.0
    for i, name in enumerate(layout.objects):
        add(f"{name}.prior", "prior", priors[orbit_slice(i)].sum(axis=0))
        shared = system.forces.acceleration_correlation_length and not system.separate
        add(
            "acceleration_noise" if shared else f"{name}.acceleration_noise",
            "process noise",
            parts.process[orbit_slice(i)].sum(axis=0),
        )
    for k, p in enumerate(layout.parameters, layout.orbit_size):
        label, kind = (p.copy_of or p.label, "force") if k < layout.dynamic_size else (f"{p.owner}.biases", "bias")
        if p.owner == ATMOSPHERE:
            label = label.partition(".")[0]  # the harmonics of the density's field count as one
        add(label, kind, priors[k] + parts.process[k])
    for tracker, part in zip(system.trackers, parts.noise, strict=True):
        add(f"{tracker.name}.noise", "measurement noise", part)
    return sources

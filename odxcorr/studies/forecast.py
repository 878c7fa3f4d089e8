"""Which tracking would settle an encounter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Floats, across
from odxcorr._support.files import check_folder
from odxcorr._support.kernel import serial_blas
from odxcorr._support.progress import Progress
from odxcorr.conjunction.pc_forecast import PcForecast, forecast_pc
from odxcorr.datasets.conjunction_view import by_risk, event_attrs
from odxcorr.datasets.diagnostics import of_cases
from odxcorr.datasets.forecast import forecast_dataset
from odxcorr.datasets.forecast_view import overlapping
from odxcorr.dynamics.propagator import Trajectory
from odxcorr.earth.utc import from_utc
from odxcorr.errors import InputError
from odxcorr.estimation.filter_pass import run_filter
from odxcorr.estimation.prediction import StateEstimate
from odxcorr.inputs.arguments import as_flag, as_path, as_progress, as_whole
from odxcorr.inputs.conversion import as_instant, span_index
from odxcorr.io.results import Folder, conclude
from odxcorr.pipeline.campaign import Campaign, observed
from odxcorr.pipeline.conjunctions import conjunctions, events_of, need_conjunction
from odxcorr.pipeline.diagnostics import run_diagnostics
from odxcorr.pipeline.filtering import filter_spans
from odxcorr.scenario.arc import following
from odxcorr.scenario.dense_limits import require_dense
from odxcorr.scenario.loading import ScenarioLike, config_of
from odxcorr.simulation.truth import Truth, nominal_histories
from odxcorr.state_layout import orbit_slice
from odxcorr.studies.plan_search import TrackingPlan, ranked, search_plans
from odxcorr.tracking.trackers import Measurements


def forecast(
    scenario: ScenarioLike,
    passes: int = 2,
    decide_by: Any = None,
    *,
    span: Any = None,
    event: int | None = None,
    folder: Folder | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Rank the station passes still to come by the chance that tracking them brings Pc below the threshold.

    A plan is a set of passes. For each plan, the forecast gives the distribution of the Pc that you would compute once
    its measurements had been filtered.

    Args:
        scenario: A `Scenario`, a TOML file, or a mapping with the same layout.
        passes: The greatest number of passes in one plan.
        decide_by: The time by which you must decide, after which tracking is of no use. The default is closest
            approach.
        span: The prediction span whose tracking you already have. The default is the shortest.
        event: The index of the event, counted from 0. The default is the riskiest, by the greater of its Pc
            with cross terms and without.
        folder: If given, `forecast.nc` is written there.
        report: Whether the folder also gets `report.html`.
        progress: A function that is called as `progress(stage, fraction)` while the work goes on.

    Returns:
        A dataset over `plan`, with `probability_below_threshold` and the quantiles of the future Pc in `pc_quantile`.

    Example:
        risky = scenario.replace({"conjunction.spans": ["12 h"], "objects.Wing.orbit.miss": "[1, 100, 0] m"})
        plans = odxcorr.forecast(risky, passes=2)
        print(plans.probability_below_threshold.max().item())
    """
    passes, report, progress = as_whole("passes", passes), as_flag("report", report), as_progress(progress)
    event = None if event is None else as_whole("event", event)
    decision = None if decide_by is None else as_instant("decide_by", decide_by)
    config = config_of(scenario)
    need_conjunction(config, "a forecast")
    config.refuse_given("a forecast")
    require_dense(config, "a forecast")
    if not 0 <= passes <= 100:
        raise InputError(f"the number of passes must be between 0 and 100, not {passes}.")
    if folder is not None:
        check_folder(as_path("folder", folder))
    config = replace(
        config,
        spans=[min(config.spans) if span is None else config.spans[span_index(np.array(config.spans), span)]],
        method="auto",
    )
    system, clock = config.system, config.system.clock
    with serial_blas(), following(config, "the predicted orbit"):
        campaign, filtered = filter_spans(config, covariance_only=False)
        events, snapshot = events_of(campaign, filtered), filtered.snapshots[0]
        conjunction = conjunctions(campaign, filtered, events)[0]
        if not 0 <= (event or 0) < len(events):
            raise InputError(f"{config.origin.path}: there is no event {event or 0}: the scenario has {len(events)}.")
        named, event = event is not None, by_risk(conjunction)[0] if event is None else event
        today = conjunction.isel(event=event, span=0, cross=0)
        if np.isnan(today.pc) or np.isnan(today.sigma_minor):
            why = today.warnings.item() or "The relative speed is zero."
            raise InputError(f"{config.origin.path}: today's 2D Pc is unknown. {why}")
        tca, now = float(clock.seconds(from_utc(today.tca.values))), min(float(config.cutoffs[0]), config.tracking_stop)
        deadline = tca if decision is None else float(clock.seconds(decision))
        if deadline > max(tca, events[event].time) + 1 or deadline < min(now, tca):
            raise InputError(
                f"the decision, at {clock.text(deadline)}, must come between the end of the tracking, at "
                f"{clock.text(now)}, and closest approach, at {clock.text(tca)}."
            )
        coming = _passes(campaign, snapshot, events[event].pair, now, min(deadline, tca))
        evaluate = _forecaster(campaign, snapshot, events[event].pair, tca, today, coming)
        starts, stops = ([tracked.time[end] for tracked in coming] for end in (0, -1))
        overlaps = overlapping([tracked.tracker[0] for tracked in coming], starts, stops)
        forecasts, search = search_plans(evaluate, overlaps, min(passes, len(coming)), progress)
    notes = [*run_diagnostics(campaign, filtered), *of_cases(today, "input_")[0]]
    if not today.valid_2d:
        notes.append(
            codes.INVALID_2D(
                f"The forecast is of 2D Pc, which does not hold today: {today.reason.item()}. "
                f"{today.method.item()} gives {float(today.pc):.3g}."
            )
        )
    if (density := system.forces.density_error) and not (density.rate or system.density_changes) and coming:
        message = "The density error is taken as constant, so a late pass seems to tell more of it than it will."
        notes.append(codes.FORECAST_LIMITED(message))
    if config.window:
        notes.append(codes.FORECAST_LIMITED("The forecast is for this one approach, and not for the whole window."))
    dataset = forecast_dataset(system, today, coming, ranked(forecasts), (now, deadline)).assign_attrs(search=search)
    dataset.attrs |= event_attrs(conjunction, event, named)
    return conclude("forecast", dataset, config, notes, folder, report)


def _passes(
    campaign: Campaign, snapshot: StateEstimate, pair: Sequence[int], now: float, last: float
) -> list[Measurements]:
    """Return each pass of one tracker over one of the pair, as today's estimate predicts them."""
    system, passes = campaign.config.system, []
    paths = [
        Trajectory(
            campaign.env,
            craft.packed(system.forces),
            system.steady_forcing(i),
            snapshot.time,
            snapshot.state[orbit_slice(i)],
            now,
            last,
        )
        for i, craft in enumerate(system.objects)
    ]
    visible = observed(campaign.config, Truth(system, paths, nominal_histories(system), None), campaign.env, last, now)
    for number, target in np.unique([visible.tracker, visible.target], axis=1).T:
        series = visible.select((visible.tracker == number) & (visible.target == target))
        if target in pair or series.observer[0] in pair:
            ends = system.trackers[number].passes(series.time)
            passes += [series.select((series.time >= first) & (series.time <= end)) for first, end in ends]
    return sorted(passes, key=lambda tracked: tracked.time[0])


def _forecaster(
    campaign: Campaign,
    snapshot: StateEstimate,
    pair: Sequence[int],
    tca: float,
    today: xr.Dataset,
    passes: Sequence[Measurements],
) -> Callable[[TrackingPlan], PcForecast]:
    """Return a function that forecasts Pc after a plan, by a covariance analysis of its passes from today on."""
    system, relative = campaign.config.system, np.diff(today.state.values.reshape(2, 6), axis=0)[0]
    plane, radius = across(relative[3:]), float(today.hbr)
    start = replace(
        campaign.problem,
        time=snapshot.time,
        state=snapshot.state,
        root=snapshot.root,
        covariance_only=True,
        reference=None,
    )

    def root_after(plan: TrackingPlan) -> Floats:
        taken = Measurements.concatenate([passes[k] for k in plan]).in_order()
        last = run_filter(replace(start, rows=system.rows(taken)), (), spacing=np.inf).last if plan else snapshot
        (root,) = campaign.estimates([last])[0].predict(tca).pair_root(pair)
        return plane @ (root[6:9] - root[:3])

    now = root_after(())
    return lambda plan: forecast_pc(plane @ relative[:3], now, root_after(plan), radius, campaign.config.threshold)

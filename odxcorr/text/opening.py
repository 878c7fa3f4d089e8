"""The paragraphs under the answer of a run or of messages: when it holds, what it rests on, and what to try next."""

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Floats
from odxcorr.datasets.conjunction_view import peak_times, shortest_span, threshold_of
from odxcorr.datasets.fleet import is_fleet
from odxcorr.earth.time import format_duration
from odxcorr.text.conjunction import pair_name
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_list, sentences

_METHODS = {
    "exact2d": "the exact integral over the encounter plane (exact2d)",
    "curved3d": "the collision rate added up along the curved paths (curved3d)",
    "montecarlo": "random trials (montecarlo)",
}


def when_it_holds(conjunction: xr.Dataset, event: int) -> str:
    """Date an event at the shortest span, and say how old its data are."""
    s = shortest_span(conjunction)
    tca, peak = conjunction.tca.values[event, s], peak_times(conjunction)[event, s]
    subject = pair_name(conjunction, event)
    if conjunction.sizes["event"] > 1:
        subject = f"In the riskiest event, number {conjunction.event.values[event]}, {subject}"
    miss, speed = (format_number(conjunction[name].values[event, s]) for name in ("miss", "relative_speed"))
    at_tca = "" if np.isnat(tca) else f" at {format_utc(tca)} UTC (TCA)"
    if np.isnat(peak):
        text = f"{subject} pass {miss} m apart{at_tca}, at a relative speed of {speed} m/s."
    else:
        text = (
            f"{subject} are most at risk at {format_utc(peak)} UTC, {_offset(peak, tca)} their closest approach. "
            f"They pass {miss} m apart{at_tca}, at a relative speed of {speed} m/s."
        )
    return sentences(text, _data_age(conjunction, event, s))


def _offset(time: np.datetime64, other: np.datetime64) -> str:
    seconds = float((time - other) / np.timedelta64(1, "s"))
    unit, size = ("h", 3600) if abs(seconds) >= 7200 else ("min", 60) if abs(seconds) >= 120 else ("s", 1)
    return f"{abs(seconds) / size:.3g} {unit} {'after' if seconds > 0 else 'before'}"


def _data_age(conjunction: xr.Dataset, event: int, s: int) -> str:
    data_end, tca = conjunction.data_end.values[event, s], conjunction.tca.values[event, s]
    if np.isnat(data_end):
        return ""
    text = f"The prediction starts from what was known at {format_utc(data_end)} UTC, {_offset(data_end, tca)} TCA."
    if conjunction.sizes["span"] > 1:
        text += f" That is the {format_duration(conjunction.span.values[s])} span; the longer spans use older data."
    return text


def radius_and_method(conjunction: xr.Dataset, event: int) -> str:
    """Give an event's hard-body radius, and the methods that gave its Pc at the shortest span."""
    subject = "The" if conjunction.sizes["event"] == 1 else f"For event {conjunction.event.values[event]}, the"
    text = f"{subject} combined hard-body radius is {conjunction.hbr.values[event]:.4g} m"
    if "hbr_source" in conjunction:
        text += f" (source: {conjunction.hbr_source.values[event]})"
    methods = dict.fromkeys(filter(None, conjunction.method.values[event, shortest_span(conjunction)]))
    named = format_list([_METHODS.get(method, f"the method {method}") for method in methods])
    return f"{text}, and Pc comes from {named}." if named else f"{text}."


def run_rests_on(conjunction: xr.Dataset, event: int | None, estimate: xr.Dataset | None) -> str:
    """Say what a run assumed. One that did not store that in words still shows whether it was simulated."""
    assumed = str(conjunction.attrs.get("assumptions", "")).replace("\n", " ")
    if not assumed:
        simulated = estimate is not None and "truth" in estimate
        assumed = "The tracking is simulated. " * simulated + "The models are those of the scenario, at the page's end."
    if event is None:
        return assumed
    scatter = ""
    if "pc_quantile" in conjunction:
        pc, levels = (
            conjunction.pc_quantile.values[event, shortest_span(conjunction), 0],
            conjunction["quantile"].values,
        )
        if np.isfinite(pc).all():
            scatter = (
                f"This is a covariance-only run. Real estimates would scatter about its miss, and "
                f"{levels[-1] - levels[0]:.0%} of them would give a Pc with cross terms between "
                f"{format_probability(pc[0])} and {format_probability(pc[-1])}."
            )
    return sentences(assumed, scatter, radius_and_method(conjunction, event))


def burn_advice(command: str, pc: Floats, threshold: float) -> str:
    """Say what the `command` that sizes a burn would do for a Pc (2,) with and without cross terms, if anything."""
    if not np.any(pc >= threshold):
        return ""
    if pc[0] < threshold:
        return (
            "With cross terms this event needs no burn, so make sure that the errors are really shared as assumed. "
            f"`{command}` sizes the burn that it would need without them."
        )
    return f"`{command}` finds the smallest burn that clears the threshold."


def run_next_steps(conjunction: xr.Dataset, event: int, estimate: xr.Dataset | None) -> str:
    """Suggest the commands that apply to this run."""
    pc = conjunction.pc.values[event, shortest_span(conjunction)]
    if np.isnan(pc).any():
        return "Deal with the warnings first, and then run the scenario again."
    if is_fleet(conjunction) or conjunction.attrs.get("given_objects"):  # most studies refuse these
        return (
            "`odxcorr export FOLDER --format csv -o events.csv` lists every event, and `odxcorr export FOLDER --format "
            f"cdm --event {event} -o event.cdm` writes the riskiest as a message, where FOLDER is this run's folder."
        )
    which = f" --event {event}" if conjunction.sizes["event"] > 1 else ""
    steps = []
    if "window_pc" not in conjunction:
        steps.append(burn_advice(f"odxcorr avoid scenario.toml{which} -o burn", pc, threshold_of(conjunction)))
    steps.append("`odxcorr budget scenario.toml -o budget` traces the uncertainty back to each of its sources.")
    if estimate is not None and "truth" in estimate:
        steps.append("`odxcorr realism scenario.toml --runs 200 -o realism` tests the covariance over many seeds.")
    elif estimate is not None and not conjunction.attrs.get("covariance_only", 0):
        steps.append("`odxcorr fit scenario.toml -o fitted` fits the error models to the tracking.")
    return sentences(*steps, "Put your scenario's file in place of scenario.toml.")

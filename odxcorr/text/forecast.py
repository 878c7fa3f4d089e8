"""The forecast dataset in words and tables. A plan is a set of future passes, and is named by its rank from 1."""

import numpy as np
import xarray as xr

from odxcorr.datasets.conjunction_view import threshold_of
from odxcorr.datasets.forecast_view import clashing_passes, clashing_plans, recommended_plan
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_count, format_list, sentences
from odxcorr.text.study_opening import Opening, which_event
from odxcorr.text.table import MAX_ROWS, TextTable, truncated_table

_MOST_PLANS = 10  # in the tables and the figure
_MOST_NAMED = 4  # passes in a sentence
_UNLIKELY = 0.001
_CLASH = "One antenna would have to follow two objects at once."
_PASS_HEADER = ["tracker", "object", "start (UTC)", "end (UTC)"]


def best_plans(forecast: xr.Dataset) -> list[int]:
    """Return the indices of the best plans, of the best that can be flown, and of the one without any pass."""
    sizes = forecast.uses.values.sum(axis=1)
    count = max(2, int(np.sum(np.cumsum(sizes[:_MOST_PLANS]) <= MAX_ROWS)))
    return sorted({*range(min(count, sizes.size)), int(np.argmin(sizes)), recommended_plan(forecast) or 0})


def plan_name(forecast: xr.Dataset, plan: int) -> str:
    return f"plan {forecast.plan.values[plan] + 1}" if forecast.uses.values[plan].any() else "no tracking"


def format_chance(probability: float) -> str:
    if probability > 1 - _UNLIKELY:
        return "over 99.9%"
    return "under 0.1%" if probability < _UNLIKELY else f"{probability:.1%}"


def _chance(forecast: xr.Dataset, plan: int) -> str:
    return format_chance(forecast.probability_below_threshold.values[plan])


def _pass_cells(forecast: xr.Dataset, k: int) -> list[str]:
    ends = (format_utc(forecast[name].values[k]) for name in ("pass_start", "pass_stop"))
    return [str(forecast.pass_tracker.values[k]), str(forecast.pass_object.values[k]), *ends]


def _describe_passes(forecast: xr.Dataset, plan: int) -> str:
    used = np.flatnonzero(forecast.uses.values[plan])
    if used.size > _MOST_NAMED:
        return f"the {used.size} passes in the table"
    phrases = []
    for tracker, target, start, stop in (_pass_cells(forecast, k) for k in used.tolist()):
        phrases.append(f"{tracker} on {target} from {start} to {stop.removeprefix(start[:11])} UTC")
    return format_list(phrases)


def _misleads(forecast: xr.Dataset) -> bool:
    """Tell whether the 2D formula, which the forecast uses, puts today's Pc on the wrong side of the threshold."""
    threshold = threshold_of(forecast)
    return not forecast.valid_2d and bool((forecast.pc_auto >= threshold) != (forecast.pc_now >= threshold))


def _worth_ordering(forecast: xr.Dataset) -> int | None:
    """Return the recommended plan, unless there is no ground to order it."""
    plan = recommended_plan(forecast)
    if plan is None or _misleads(forecast) or forecast.probability_below_threshold.values[plan] < _UNLIKELY:
        return None
    return plan


def forecast_headline(forecast: xr.Dataset) -> str:
    """Give today's Pc, the best plan that can be flown with its chance of clearing the event, and the dates."""
    return sentences(_answer(forecast), which_event(forecast), _dates(forecast), _search(forecast))


def forecast_opening(forecast: xr.Dataset) -> Opening:
    rests_on = (
        "The forecast is of the 2D Pc with cross terms, and takes the scenario's error models as right. Each pass is "
        "assumed to deliver all its measurements. Two passes clash if they need the same tracker at the same time; no "
        "time is allowed for an antenna to turn between them."
    )
    return Opening(
        headline=_answer(forecast),
        when=sentences(which_event(forecast), _dates(forecast)),
        why=_why(forecast),
        rests_on=sentences(rests_on, _search(forecast)),
        next_steps=_next_steps(forecast),
    )


def _answer(forecast: xr.Dataset) -> str:
    pc, threshold = float(forecast.pc_auto), threshold_of(forecast)
    text = f"Pc of {forecast.object_1.item()} and {forecast.object_2.item()} is now {format_probability(pc)}, "
    text += f"{'above' if pc >= threshold else 'below'} the threshold of {threshold:g}."
    if not forecast.sizes["pass"]:
        return f"{text} No pass is in sight before the deadline."
    if not forecast.valid_2d:
        pc_2d = format_probability(float(forecast.pc_now))
        text += f" The forecast rests on the 2D formula, which fails here and gives {pc_2d}"
        if _misleads(forecast):
            return f"{text}, on the other side. Its probabilities cannot be relied on; its sigmas can."
        text += ", so take it as a guide."
    if (plan := recommended_plan(forecast)) is None:
        return f"{text} No plan with a pass was tried."
    chance, passes, clash = _chance(forecast, plan), _describe_passes(forecast, plan), _better_but_clashing(forecast)
    if pc < threshold:
        return sentences(text, f"With more tracking ({passes}), the chance that it stays below is {chance}.", clash)
    subject = "plan that can be flown" if clash else "plan"
    if _worth_ordering(forecast) is None:
        return sentences(text, f"No {subject} is likely to clear the event.", clash)
    best = f"The best {subject} is {plan_name(forecast, plan)}: {passes}."
    return sentences(text, best, f"Its chance of bringing Pc below the threshold is {chance}.", clash)


def _better_but_clashing(forecast: xr.Dataset) -> str:
    """Say why the plan of the highest rank is not recommended, if it is not."""
    best = int(np.argmax(forecast.uses.values.any(axis=1)))
    if not (clashes := clashing_passes(forecast)[best]).any():
        return ""
    tracker = forecast.pass_tracker.values[clashes][0]
    return (
        f"{plan_name(forecast, best).capitalize()} ranks higher ({_chance(forecast, best)}), but has a clash: it needs "
        f"{tracker} on two objects at once."
    )


def _dates(forecast: xr.Dataset) -> str:
    now, deadline, tca = (forecast[name].values for name in ("now", "decide_by", "tca"))

    def before_tca(time: np.ndarray) -> str:
        hours = (tca - time) / np.timedelta64(3600, "s")
        return f"{format_number(abs(hours))} h {'before' if hours >= 0 else 'after'} TCA"

    due = f"{format_utc(deadline)} UTC, {before_tca(deadline)}" if _has_deadline(forecast) else "TCA itself"
    return (
        f'TCA is {format_utc(tca)} UTC. "Now" is the end of the tracking so far, {format_utc(now)} UTC, '
        f"{before_tca(now)}. The deadline for the decision is {due}, and only tracking before it counts."
    )


def _has_deadline(forecast: xr.Dataset) -> bool:
    return bool(forecast.tca.values - forecast.decide_by.values > np.timedelta64(1, "s"))


def _search(forecast: xr.Dataset) -> str:
    if forecast.attrs["search"] != "greedy":
        return ""
    return "There were too many plans to try all, so the search was greedy, and a better plan may exist."


def _why(forecast: xr.Dataset) -> str:
    if (plan := recommended_plan(forecast)) is None:
        return ""
    today = int(np.argmin(forecast.uses.values.sum(axis=1)))
    before, after = (" by ".join(map(format_number, forecast.sigma.values[k])) for k in (today, plan))
    text = (
        f"Tracking does not change the orbits, only what is known of them. {plan_name(forecast, plan).capitalize()} "
        f"takes the relative sigmas in the encounter plane from {before} m to {after} m."
    )
    if _misleads(forecast):
        return text
    median, high = map(format_probability, forecast.pc_quantile.values[plan, 2::2])
    return (
        f"{text} The new data will also move the predicted miss, in a way that cannot be known yet. The median of the "
        f"future Pc is {median}, and one time in twenty it will exceed {high}."
    )


def _next_steps(forecast: xr.Dataset) -> str:
    parts = []
    if forecast.pc_auto < threshold_of(forecast):
        return "Today's Pc calls for no action. Assess the event again when new tracking comes in."
    if (plan := _worth_ordering(forecast)) is not None:
        parts.append(f"Order the passes of {plan_name(forecast, plan)}, and assess the event again with their data.")
        parts.append("In case they do not clear it, size a burn with `odxcorr avoid`.")
    else:
        parts.append("Do not count on tracking to clear the event: size a burn with `odxcorr avoid`.")
    if forecast.sizes["pass"] and not _has_deadline(forecast):
        parts.append("A deadline at TCA leaves no time for a burn, so set an earlier one with `--decide-by`.")
    return sentences(*parts)


def plan_tables(forecast: xr.Dataset) -> list[TextTable]:
    """Return the passes of the best plans, and what each plan would make of Pc."""
    plans, clashes = best_plans(forecast), clashing_passes(forecast)
    tables = [_outcomes_table(forecast, plans)]
    rows, marked = list[list[str]](), []
    for plan in plans:
        for place, k in enumerate(np.flatnonzero(forecast.uses.values[plan]).tolist()):
            if clashes[plan, k]:
                marked.append(len(rows))
            name = plan_name(forecast, plan) + " (clash)" * bool(clashes[plan, k])
            rows.append([name, _chance(forecast, plan) if place == 0 else "", *_pass_cells(forecast, k)])
    if rows:
        header = ["plan", "chance of\nclearing", *_PASS_HEADER]
        tables.insert(0, TextTable("The passes to order for each of the best plans", header, rows, marked, _CLASH))
    return tables


def _outcomes_table(forecast: xr.Dataset, plans: list[int]) -> TextTable:
    clashes = clashing_plans(forecast)
    header, chosen = ["plan", "chance of\nclearing", "can be\nflown"], _worth_ordering(forecast)
    header += [f"Pc then,\n{quantile:.0%} quantile" for quantile in forecast["quantile"].values[::2]]
    rows = [
        [
            plan_name(forecast, plan),
            _chance(forecast, plan),
            "no: clash" if clashes[plan] else "yes: the best" if plan == chosen else "yes",
            *map(format_probability, forecast.pc_quantile.values[plan, ::2]),
        ]
        for plan in plans
    ]
    note = "A plan clears the event if Pc is below the threshold after its passes."
    if len(plans) < forecast.sizes["plan"]:
        note += (
            f" These are {len(plans)} of the {forecast.sizes['plan']} plans that were tried: forecast.nc has them all."
        )
    marked = [(row, 2) for row, plan in enumerate(plans) if clashes[plan]]
    return TextTable("Pc after each plan", header, rows, marked, _CLASH, note)


def passes_table(forecast: xr.Dataset) -> TextTable:
    """Return the passes, in the order of the best plan that uses each. Those in no plan come last."""
    best_plan_using = np.argmax(np.vstack([forecast.uses.values, np.ones(forecast.sizes["pass"])]), axis=0)
    order = np.argsort(best_plan_using, kind="stable")
    rows = [[*_pass_cells(forecast, k), str(forecast.pass_measurements.values[k])] for k in order[:MAX_ROWS]]
    title = f"The {format_count(order.size, 'pass', 'passes')} before the deadline, the most useful first"
    return truncated_table(title, [*_PASS_HEADER, "measurements"], rows, order.size)


def forecast_tables(forecast: xr.Dataset) -> list[TextTable]:
    """Return the passes, if there are any, and then the plans."""
    return [*([passes_table(forecast)] if forecast.sizes["pass"] else []), *plan_tables(forecast)]

"""The avoidance dataset in words and tables."""

import math

import numpy as np
import xarray as xr

from odxcorr._support.arrays import Bools
from odxcorr.datasets.avoidance import BURN_FILE, OEM_FILE
from odxcorr.datasets.screening import ASSUMED
from odxcorr.text.conjunction import compare_pc, mode_note
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_count, sentences
from odxcorr.text.screening import format_distance, object_label
from odxcorr.text.study_opening import Opening, which_event
from odxcorr.text.table import MAX_ROWS, TextTable, truncated_table

_ABOVE = "The Pc that the burn is sized for is above the threshold."


def format_speed(speed: float, signed: bool = False) -> str:
    """Return a delta-v in mm/s, or from 1 m/s on in that unit."""
    size = f"{format_number(abs(speed))} m/s" if abs(speed) >= 1 else f"{format_number(1e3 * abs(speed))} mm/s"
    return f"{'-' if speed < 0 else '+'}{size}" if signed else size


def _hours(seconds: float) -> str:
    return f"{format_number(seconds / 3600)} h"


def _cheapest(avoidance: xr.Dataset, side: int) -> tuple[float, str]:
    """Return the size of the least burn at any time, or NaN, and a phrase for it."""
    burns = avoidance.smallest_delta_v.values[:, side]
    if np.isnan(burns).all():
        return math.nan, f"no burn of up to {format_speed(float(avoidance.largest_delta_v))} clears the threshold"
    row = np.nanargmin(np.abs(burns))
    if burns[row] == 0:
        return 0.0, "no burn is needed"
    burn = f"{format_speed(burns[row], signed=True)} in-track, {_hours(avoidance.before_tca.values[row])} before TCA"
    return abs(burns[row]), f"the smallest burn of {avoidance.attrs['object']} that clears the threshold is {burn}"


def _answer(avoidance: xr.Dataset) -> str:
    (size, phrase), (size_without, phrase_without) = _cheapest(avoidance, 0), _cheapest(avoidance, 1)
    if np.isnan(avoidance.pc_now.values[0]):
        return f"{phrase_without[0].upper()}{phrase_without[1:]}."
    if size == size_without == 0:
        return "No burn is needed, with cross terms or without."
    if size > 0 and size_without > 0:
        phrase_without = f"it is {phrase_without.rpartition(' threshold is ')[2]}"
    text, saving = f"With cross terms, {phrase}. Without them, {phrase_without}.", size_without - size
    if abs(saving) <= 0.02 * size_without:
        return f"{text} The cross terms make little difference here."
    if saving > 0:
        return f"{text} The cross terms save {format_speed(saving)}, or {saving / size_without:.0%} of the fuel."
    return f"{text} Ignoring the cross terms would leave the burn {format_speed(saving)} short." if saving < 0 else text


def _confirmation(avoidance: xr.Dataset) -> str:
    if np.isnan(burn := float(avoidance.chosen_delta_v)):
        return ""
    side = avoidance.chosen_cross.item()
    time = format_utc(avoidance.burn_time.sel(before_tca=avoidance.chosen_before_tca).values)
    pc, others = float(avoidance.chosen_pc.sel(cross=side)), avoidance.approach_pc.sel(cross=side).values
    text = (
        f" Through the full dynamics, {format_speed(burn, signed=True)} at {time} UTC, which has a margin of 5%, gives "
        f"a Pc of {format_probability(pc)} {side} cross terms and a miss of "
        f"{format_number(float(avoidance.chosen_miss))} m."
    )
    until = f"up to {format_utc(avoidance.checked_until.values)}"
    if others.size:
        text += f" The highest Pc of any other approach {until} is {format_probability(others.max())}."
    else:
        text += f" There is no other close approach {until}."
    return text


def _burn_errors(avoidance: xr.Dataset) -> str:
    magnitude, pointing = float(avoidance.magnitude_error), math.degrees(avoidance.pointing_error)
    if not magnitude and not pointing:
        return "Burns are taken as exact."
    return f"Burns have errors of {100 * magnitude:.3g}% in size and {pointing:.3g} deg in direction."


def _screening(avoidance: xr.Dataset) -> str:
    """Say what the chosen burn does to the approaches with a catalogue, if one was given."""
    if "screened" not in avoidance.dims:
        return " No burn is chosen, so nothing is screened against the catalogue." * ("against" in avoidance.attrs)
    attrs, created = avoidance.attrs, int(avoidance.screened_created.sum())
    worsened = avoidance.sizes["screened"] - created
    effect = f"creates {format_count(created, 'approach', 'approaches')} and worsens {worsened}"
    text = (
        f" Against {format_count(attrs['screened_secondaries'], 'other object')}, within "
        f"{format_distance(attrs['screened_max_miss'])} and up to {format_utc(attrs['screened_stop'])}, the "
        f"burn {effect if created + worsened else 'neither creates nor worsens an approach'}. In all, "
        f"{attrs['object']} has {format_count(attrs['screened_events_after'], 'approach', 'approaches')} with the "
        f"burn, and {attrs['screened_events_before']} without."
    )
    return " ".join([text, *attrs["screened_assumptions"].splitlines()])


def _screened_table(avoidance: xr.Dataset) -> TextTable:
    rows = []
    for row in range(min(avoidance.sizes["screened"], MAX_ROWS)):
        one = avoidance.isel(screened=row)
        kind = "pc_max" if np.isnan(one.screened_pc) else "pc"
        basis = "assumed" if one.screened_covariance_source == ASSUMED else "computed"
        rows.append(
            [
                object_label(one.screened_object.item(), one.screened_number.item()),
                format_utc(one.screened_tca.values),
                format_number(float(one.screened_miss)),
                "new" if one.screened_created else format_number(float(one.screened_miss_before)),
                *(format_probability(float(one[f"screened_{kind}{end}"])) for end in ("", "_before")),
                f"maximum{'?' * one.screened_slow.item()}" if kind == "pc_max" else basis,
            ]
        )
    header = [
        "object",
        "TCA (UTC)",
        "miss\n(m)",
        "miss without\nthe burn (m)",
        "Pc",
        "Pc without\nthe burn",
        "kind\nof Pc",
    ]
    title = "Approaches that the chosen burn creates or worsens, riskiest first"
    risk = np.where(np.isnan(avoidance.screened_pc), avoidance.screened_pc_max, avoidance.screened_pc)
    marked = np.flatnonzero(risk >= avoidance.attrs["threshold"]).tolist()
    means = "Pc, or the most that it could be, is above the threshold."
    return truncated_table(title, header, rows, avoidance.sizes["screened"], marked=marked, mark_means=means)


def avoidance_headline(avoidance: xr.Dataset) -> str:
    """Give the smallest burn with cross terms and without, today's Pc, and what the chosen burn makes of it."""
    confirmation = _confirmation(avoidance)
    errors = _burn_errors(avoidance) if confirmation else ""
    return sentences(
        _answer(avoidance),
        which_event(avoidance, avoidance.attrs["object"]),
        _today(avoidance),
        confirmation,
        errors,
        _screening(avoidance),
        mode_note(avoidance),
    )


def _today(avoidance: xr.Dataset) -> str:
    subject = f"Without a burn, Pc of {avoidance.object_1.item()} and {avoidance.object_2.item()}"
    return compare_pc(subject, avoidance.pc_now.values, avoidance.attrs["threshold"])


def avoidance_opening(avoidance: xr.Dataset) -> Opening:
    dates = (
        f"TCA is {format_utc(avoidance.tca.values)} UTC, and the burn is planned from what is known at "
        f"{format_utc(avoidance.now.values)} UTC."
    )
    why = f"The miss is {format_number(float(avoidance.miss_now))} m."
    if np.any(np.abs(avoidance.smallest_delta_v.values) > 0):
        why += " A burn has to move it well outside the relative uncertainty, so its size depends on that uncertainty."
    return Opening(
        headline=sentences(_answer(avoidance), _side_effects(avoidance)),
        when=sentences(
            which_event(avoidance, avoidance.attrs["object"]), dates, _confirmation(avoidance), _screening(avoidance)
        ),
        why=sentences(_today(avoidance), why),
        rests_on=sentences(
            f"Only one in-track burn of {avoidance.attrs['object']} is considered, at "
            f"{format_count(avoidance.sizes['before_tca'], 'time')} and of up to "
            f"{format_speed(float(avoidance.largest_delta_v))}. A positive burn is along the motion.",
            _burn_errors(avoidance),
            mode_note(avoidance),
        ),
        next_steps=_next_steps(avoidance),
    )


def _side_effects(avoidance: xr.Dataset) -> str:
    """Warn of the risks that the chosen burn leaves or brings."""
    parts = []
    if above := int(_other_approaches_above(avoidance).sum()):
        approaches = format_count(above, "other approach", "other approaches")
        parts.append(f"After the chosen burn, Pc is above the threshold at {approaches}.")
    if count := avoidance.sizes.get("screened"):
        approaches = format_count(count, "approach", "approaches")
        parts.append(f"The chosen burn creates or worsens {approaches} with the catalogue.")
    return sentences(*parts)


def _other_approaches_above(avoidance: xr.Dataset) -> Bools:
    side = avoidance.chosen_cross.item() or "with"
    return np.asarray(avoidance.approach_pc.sel(cross=side).values >= avoidance.attrs["threshold"])


def _next_steps(avoidance: xr.Dataset) -> str:
    if not avoidance.attrs["burn"]:
        if np.isnan(avoidance.smallest_delta_v.values).all():
            return "Allow a larger burn with `--delta-v`, or an earlier one with `--before-tca`."
        return "Assess the event again when new tracking comes in."
    parts = [f"Beside avoidance.nc, {OEM_FILE} is the chosen burn's ephemeris, and {BURN_FILE} declares that burn."]
    if "against" not in avoidance.attrs:
        parts.append("The burn has not been screened against a catalogue: `--against` does that.")
    if not avoidance.magnitude_error and not avoidance.pointing_error:
        parts.append("Give the thruster's errors with `--magnitude-error` and `--pointing-error`.")
    return sentences(*parts)


def avoidance_tables(avoidance: xr.Dataset) -> list[TextTable]:
    """Return the smallest burn at each time, earliest first, and the other approaches after the chosen burn."""

    def cell(burn: float, pc_now: float) -> str:
        if np.isnan(burn):
            return "-" if np.isnan(pc_now) else "none clears"
        return f"{'-' if burn < 0 else '+'}{format_number(1e3 * abs(burn))}" if burn else "0"

    burns = zip(avoidance.burn_time.values, avoidance.before_tca.values, avoidance.smallest_delta_v.values, strict=True)
    rows = [
        [format_utc(time), format_number(before / 3600), *map(cell, smallest, avoidance.pc_now.values)]
        for time, before, smallest in burns
    ]
    header = ["burn (UTC)", "before TCA\n(h)", "with cross terms\n(mm/s)", "without\n(mm/s)"]
    title = f"The smallest in-track burn of {avoidance.attrs['object']} for a Pc below {avoidance.attrs['threshold']:g}"
    chosen = np.flatnonzero(avoidance.before_tca.values[::-1] == float(avoidance.chosen_before_tca)).tolist()
    tables = [truncated_table(title, header, rows[::-1], marked=chosen, mark_means="The time of the chosen burn.")]
    if avoidance.sizes["approach"]:
        others = zip(*(avoidance[f"approach_{name}"].values for name in ("objects", "tca", "miss", "pc")), strict=True)
        rows = [
            [str(names), format_utc(tca), format_number(miss), *map(format_probability, pc)]
            for names, tca, miss, pc in others
        ]
        header = ["objects", "TCA (UTC)", "miss\n(m)", "Pc with\ncross terms", "Pc\nwithout"]
        title, marked = "Other approaches after the chosen burn", np.flatnonzero(_other_approaches_above(avoidance))
        tables.append(truncated_table(title, header, rows, marked=marked.tolist(), mark_means=_ABOVE))
    if avoidance.sizes.get("screened"):
        tables.append(_screened_table(avoidance))
    return tables

"""The screening dataset in words and tables."""

import numpy as np
import xarray as xr

from odxcorr import codes
from odxcorr._support.arrays import Bools, Floats, Ints
from odxcorr.datasets.diagnostics import doubt_mark, of_cases, of_dataset
from odxcorr.datasets.screening import CSV_FILE, SLOW, has_assumed
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.phrases import format_count, sentences
from odxcorr.text.study_opening import Opening
from odxcorr.text.table import MAX_ROWS, TextTable

_BUSIEST = 10


def format_distance(metres: float) -> str:
    return f"{metres / 1e3:g} km" if metres >= 1e3 else f"{metres:g} m"


def object_label(name: str, number: int) -> str:
    """Return a name with its catalogue number, since thousands of fragments share their names."""
    return name if number < 0 or name == str(number) else f"{name} ({number})"


def _object(screening: xr.Dataset, event: int, side: int) -> str:
    return object_label(str(screening[f"object_{side}"].values[event]), screening[f"number_{side}"].values[event])


def _meeting(screening: xr.Dataset, event: int) -> str:
    pair = f"{_object(screening, event, 1)} and {_object(screening, event, 2)}"
    return f"{pair} at {format_utc(screening.tca.values[event])}"


def _ranked(screening: xr.Dataset, risk: Floats, among: Bools) -> Ints:
    """Return some events by falling risk, and of equal ones the closest first."""
    events = np.flatnonzero(among)
    return events[np.lexsort((screening.miss.values[events], -risk[events]))]


def _by_pc(screening: xr.Dataset) -> Ints:
    pc = screening.pc.values[:, 0]
    return _ranked(screening, pc, ~np.isnan(pc))


def _by_bound(screening: xr.Dataset, slow: bool) -> Ints:
    """Slow events are ranked apart: in a catalogue, docked and formation-flying pairs would hide all others."""
    among = np.isnan(screening.pc.values[:, 0]) & (screening.slow.values == slow)
    return _ranked(screening, screening.pc_max.values, among)


def _scope(screening: xr.Dataset) -> str:
    attrs = screening.attrs
    primaries = format_count(attrs["primaries"], "primary", "primaries")
    others = [format_count(attrs["secondaries"], "other object")] * bool(attrs["secondaries"])
    others += ["each other"] * bool(attrs["primaries"] > 1)
    start, stop = (format_utc(attrs[end]) for end in ("start", "stop"))
    return f"from {start} to {stop} UTC, for {primaries} against {' and '.join(others)}"


def _on_gaps(screening: xr.Dataset) -> str:
    if all(diagnostic.code != codes.EPHEMERIS_GAP.name for diagnostic in of_dataset(screening)):
        return ""
    return "Not every orbit covers the whole window, so an approach may have been missed: see the warnings."


def _on_pc(screening: xr.Dataset) -> str:
    if not (events := _by_pc(screening)).size:
        return ""
    first, threshold = events[0], screening.attrs["threshold"]
    with_cross, without = map(format_probability, screening.pc.values[first])
    value = f"{with_cross} with cross terms and {without} without" if screening.has_cross.values[first] else with_cross
    assumed = ", by an assumed covariance" if has_assumed(screening)[first] else ""
    above = int((screening.pc.values[events, 0] >= threshold).sum())
    return (
        f"The highest Pc is {value}{assumed}, for {_meeting(screening, first)}. "
        f"Of {format_count(events.size, 'event')} with a Pc, "
        f"{f'{above:,}' if above else 'none'} {'reach' if above > 1 else 'reaches'} {threshold:g}."
    )


def _on_bounds(screening: xr.Dataset, closest: int) -> str:
    fast, slow = _by_bound(screening, slow=False), _by_bound(screening, slow=True)
    if not fast.size + slow.size:
        return ""
    if fast.size + slow.size == screening.sizes["event"]:
        text = "No event has a covariance for both objects, so there is no Pc."
    else:
        text = f"For {format_count(fast.size + slow.size, 'event')} a covariance is lacking, so there is no Pc."
    if fast.size:
        text += (
            f" The most that it could be{', slow encounters aside,' * bool(slow.size)} is "
            f"{format_probability(screening.pc_max.values[fast[0]])}, for "
            f"{'that closest approach' if fast[0] == closest else _meeting(screening, fast[0])}."
        )
    if slow.size:
        text += f" For {format_count(slow.size, 'encounter')} slower than {SLOW:g} m/s, a maximum Pc may be no bound."
    return text


def screening_headline(screening: xr.Dataset) -> str:
    """Say how many approaches there are, and which are the closest and the riskiest."""
    within, count = f"within {format_distance(screening.attrs['max_miss'])}", screening.sizes["event"]
    if not count:
        return sentences(f"There is no approach {within} {_scope(screening)}.", _on_gaps(screening))
    parts, closest = _on_closest(screening)
    found = f"There {'is' if count == 1 else 'are'} {format_count(count, 'approach', 'approaches')} {within}"
    scope = sentences(f"{found} {_scope(screening)}.", _on_gaps(screening))
    return sentences(scope, parts, _on_pc(screening), _on_bounds(screening, closest))


def _on_closest(screening: xr.Dataset) -> tuple[str, int]:
    """Name the closest approach, and the closest fast one if that is slow. Also return the event named last."""
    closest = int(np.argmin(screening.miss.values))
    text = f"The closest is {format_number(screening.miss.values[closest])} m, of {_meeting(screening, closest)}."
    if screening.slow.values[closest] and (fast := np.flatnonzero(~screening.slow.values)).size:
        closest = int(fast[np.argmin(screening.miss.values[fast])])
        miss = format_number(screening.miss.values[closest])
        text += f" That pair is slow; the closest fast one is {miss} m, of {_meeting(screening, closest)}."
    return text, closest


def screening_opening(screening: xr.Dataset) -> Opening:
    count, within = screening.sizes["event"], f"within {format_distance(screening.attrs['max_miss'])}"
    when = (
        f"The search ran {_scope(screening)}. A primary is an object to be protected. An object that is not in the "
        "files, or a burn that their orbits do not hold, is not seen."
    )
    rests_on = sentences("The orbits are taken as the files give them.", *screening.attrs["assumptions"].splitlines())
    if not count:
        next_steps = "Screen again when newer orbits come in, with a distance that is well above their errors."
        headline = sentences(f"There is no approach {within}.", _on_gaps(screening))
        return Opening(headline=headline, when=when, rests_on=rests_on, next_steps=next_steps)
    parts, closest = _on_closest(screening)
    found = f"There {'is' if count == 1 else 'are'} {format_count(count, 'approach', 'approaches')} {within}."
    on_pc, on_bounds = _on_pc(screening), _on_bounds(screening, closest)
    why = (
        "The closest approach need not be the riskiest, since Pc also depends on the objects' sizes and uncertainties."
    )
    steps = []
    if np.any(screening.pc.values[:, 0] >= screening.attrs["threshold"]):
        steps.append(
            "For an event above the threshold, write its CDM with `--cdm` and size a burn with `odxcorr avoid`."
        )
    if on_bounds or has_assumed(screening).any():
        steps.append(
            "Get an ephemeris with a covariance for the objects of the riskiest events, to find their real Pc."
        )
    return Opening(
        headline=sentences(found, _on_gaps(screening), parts, on_pc or on_bounds),
        when=when,
        why=sentences(why, on_bounds if on_pc else ""),
        rests_on=rests_on,
        next_steps=sentences(*steps, "Screen again when newer orbits come in."),
    )


def screening_note(screening: xr.Dataset, rows: int = MAX_ROWS) -> str:
    """Say what is assumed, and what tables of so many `rows` leave out."""
    return sentences(*screening.attrs["assumptions"].splitlines(), left_out_note(screening, rows))


def left_out_note(screening: xr.Dataset, rows: int = MAX_ROWS) -> str:
    rankings = _by_pc(screening), _by_bound(screening, slow=False), _by_bound(screening, slow=True)
    if left_out := sum(events[rows:].size for events in rankings):
        return f"The tables leave out {format_count(left_out, 'event')} of lower risk: {CSV_FILE} has them all."
    return ""


def _title(subject: str, ranking: str, total: int, rows: int) -> str:
    return f"{subject}, by {ranking}" + (f" (the first {rows} of {total:,})" if total > rows else "")


def _geometry(screening: xr.Dataset, event: int) -> list[str]:
    return [
        str(screening.event.values[event]),
        _object(screening, event, 1),
        _object(screening, event, 2),
        format_utc(screening.tca.values[event]),
        format_number(screening.miss.values[event]),
        format_number(screening.relative_speed.values[event]),
    ]


def event_tables(screening: xr.Dataset, rows: int = MAX_ROWS) -> list[TextTable]:
    """Return the riskiest events that have a Pc, and apart from them those that have only a bound."""
    header, tables = ["event", "object 1", "object 2", "TCA (UTC)", "miss\n(m)", "speed\n(m/s)"], []
    threshold = screening.attrs["threshold"]
    if (events := _by_pc(screening)).size:
        shown, assumed, lines = events[:rows], has_assumed(screening), []
        for event, notes in zip(shown, of_cases(screening.isel(event=shown)), strict=True):
            basis = "assumed" if assumed[event] else "joint" if screening.has_cross.values[event] else "independent"
            pcs = [format_probability(pc) + doubt_mark(notes) for pc in screening.pc.values[event]]
            lines.append([*_geometry(screening, event), *pcs, basis])
        title = _title("Approaches with a Pc", "Pc with cross terms", events.size, rows)
        columns = [*header, "Pc with\ncross terms", "Pc\nwithout", "covariance"]
        marked = np.flatnonzero(screening.pc.values[shown, 0] >= threshold).tolist()
        tables.append(TextTable(title, columns, lines, marked, f"Pc reaches the threshold of {threshold:g}."))
    for slow, subject in enumerate(("Approaches that lack a covariance", "Slow approaches that lack a covariance")):
        if (events := _by_bound(screening, bool(slow))).size:
            bounds = screening.pc_max.values
            lines = [[*_geometry(screening, e), format_probability(bounds[e]) + "?" * slow] for e in events[:rows]]
            title = _title(subject, "maximum Pc", events.size, rows)
            marked = np.flatnonzero(bounds[events[:rows]] >= threshold).tolist()
            means = f"Pc could reach the threshold of {threshold:g}."
            tables.append(TextTable(title, [*header, "maximum\nPc"], lines, marked, means))
    return tables


def busiest_objects(screening: xr.Dataset) -> list[TextTable]:
    """Return the objects with the most approaches, unless the events are few enough to be listed."""
    if screening.sizes["event"] <= MAX_ROWS:
        return []
    names, numbers = (
        np.concatenate([screening[f"{kind}_{side}"].values for side in (1, 2)]).tolist()
        for kind in ("object", "number")
    )
    misses: dict[tuple[str, int], list[float]] = {}
    for name, number, miss in zip(names, numbers, 2 * screening.miss.values.tolist(), strict=True):
        misses.setdefault((name, number), []).append(miss)
    busiest = sorted(misses, key=lambda key: -len(misses[key]))[:_BUSIEST]
    rows = [[object_label(*key), f"{len(misses[key]):,}", format_number(min(misses[key]))] for key in busiest]
    title = _title("Objects", "their number of approaches", len(misses), _BUSIEST)
    return [TextTable(title, ["object", "approaches", "closest\n(m)"], rows)]

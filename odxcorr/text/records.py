"""Encounters for a terminal, from the same records that `--json` prints."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from odxcorr.datasets.diagnostics import doubt_mark
from odxcorr.datasets.records import Record
from odxcorr.diagnostics import from_records
from odxcorr.earth.time import format_duration
from odxcorr.errors import printable
from odxcorr.text.numbers import format_number, format_probability
from odxcorr.text.table import align_columns

SIDES = ("with_cross", "without_cross")
_NO_CROSS_IN_EPHEMERIDES = "There are no cross terms: --cross or --ballistic would give them."
SQUARE_NOTE = "(square): the message integrates over the square around the disc, as the US Space Force does."


def _doubt_mark(record: Record) -> str:
    return doubt_mark(from_records(record["diagnostics"]))


def format_pc(record: Record, side: str) -> str:
    if record[side] is None:
        return "-"
    return "withheld" if record[side]["pc"] is None else format_probability(record[side]["pc"]) + _doubt_mark(record)


def _method(record: Record) -> str:
    return " / ".join(dict.fromkeys(record[side]["method"] or "-" for side in SIDES if record[side]))


def format_sigmas(side: Record) -> str:
    minor, aspect = side["sigma_minor_m"], side["aspect_ratio"]
    return "-" if minor is None or aspect is None else f"{format_number(minor * aspect)} x {format_number(minor)}"


def _max_pc(side: Record) -> str:
    text = format_probability(side["pc_max"])
    return f"{text} (diluted)" if side["diluted"] else text


def doubt_footnote(records: Sequence[Record]) -> str:
    return "\n? See the warnings." if any(_doubt_mark(record) for record in records) else ""


def _title(record: Record) -> str:
    when = f" {record['tca'][:23]}Z" if record["tca"] else ""
    speed = f"at {format_number(record['relative_speed_m_s'])} m/s, hard-body radius {record['hbr_m']:.4g} m"
    return printable(f"{' and '.join(record['objects'])}: closest approach{when} {speed}")


def source_name(record: Record) -> str:
    """Return the name of a record's file, without its folder."""
    return printable(Path(record["file"]).name)


def describe_stated_pc(record: Record) -> str:
    """Give the message's own Pc, if it has one, and say so if it is the integral over a square."""
    if record.get("stated_pc") is None:
        return ""
    text = f"The message's own Pc is {record['stated_pc']:.4e}."
    if (half_side := record["stated_square_m"]) is None:
        return text
    text += f" That is the integral over a square of half-side {half_side:.4g} m, as the US Space Force takes it"
    ours = record["without_cross"]
    if not math.isclose(half_side, record["hbr_m"]):
        return f"{text}. Ours is over a disc, and of another radius."
    if ours["method"] != "exact2d":
        return f"{text}. Ours is by another method, so the square is not the only difference."
    return f"{text}. Ours is over the disc inside that square, which is the whole gap to our Pc without cross terms."


def message_notes(records: Sequence[Record]) -> list[str]:
    """Return what the messages' cross terms assume, and why their own Pc differs, if it is that of a square."""
    notes = []
    assumed = [record["cross_assumption"] for record in records if record.get("cross_assumption")]
    for assumption in dict.fromkeys(assumed):
        count = assumed.count(assumption)
        some = f"In {count} of these {len(records)}, t{assumption[1:]}"
        notes.append(assumption if count == len(records) else some)
    if len(records) == 1:
        notes += filter(None, [describe_stated_pc(records[0])])
    elif any(record.get("stated_square_m") for record in records):
        notes.append(SQUARE_NOTE)
    return notes


def format_stated_pc(record: Record) -> str:
    return format_probability(record.get("stated_pc")) + (" (square)" if record.get("stated_square_m") else "")


def describe_spans(records: Sequence[Record]) -> str:
    """Describe one event of a run, with a row for each of its spans."""
    header = ["span", "Pc with\ncross terms", "Pc\nwithout", "method", "miss\n(m)", "corre-\nlation"]
    header += ["sigmas with\n(m)", "without\n(m)"]
    rows = [
        [
            format_duration(record["span_s"]),
            *(format_pc(record, side) for side in SIDES),
            _method(record),
            format_number(record["miss_m"]),
            f"{record['correlation']:.3f}",
            *(format_sigmas(record[side]) for side in SIDES),
        ]
        for record in records
    ]
    shortest = min(records, key=lambda record: record["span_s"])
    tcas = [np.datetime64(record["tca"].removesuffix("Z")) for record in records]
    shifts = [(tca - tcas[records.index(shortest)]) / np.timedelta64(1, "s") for tca in tcas]
    if max(map(abs, shifts)) > 1:
        header.append("TCA\n(s)")
        for row, shift in zip(rows, shifts, strict=True):
            row.append(f"{shift:+.1f}")
    text = f"{_title(shortest)}\n\n{align_columns(header, rows)}{doubt_footnote(records)}\n"
    if quantiles := shortest["with_cross"].get("pc_quantiles"):
        rows = [
            [format_duration(r["span_s"]), *map(format_probability, r["with_cross"]["pc_quantiles"].values())]
            for r in records
        ]
        header = ["span", *(f"{float(q):.0%}" for q in quantiles)]
        text += "\nThat is Pc at the nominal miss. With cross terms, real estimates would give:\n\n"
        text += f"{align_columns(header, rows)}\n"
    return text


def describe_record(record: Record) -> str:
    """Describe one encounter in full."""
    sides = {side.replace("_", " ") + " terms": record[side] for side in SIDES if record[side]}
    lines: dict[str, Callable[[Record], str]] = {
        "Pc": lambda side: "withheld" if side["pc"] is None else f"{side['pc']:.4e}",
        "method": lambda side: side["method"] or "-",
        "95% interval": lambda side: " to ".join(map(format_probability, side["interval"] or [None])),
        "bound at one instant": lambda side: format_probability(side["instant_bound"]),
        "2D holds": lambda side: "yes" if side["valid_2d"] else "no",
        "sigmas in the plane (m)": format_sigmas,
        "greatest 2D Pc over scale": _max_pc,
    }
    rows = [[name, *map(show, sides.values())] for name, show in lines.items()]
    notes = [f"Miss {format_number(record['miss_m'])} m. The radius: {record['hbr_source']}."]
    if record["with_cross"]:
        notes.append(f"Correlation {record['correlation']:.3f}.")
    else:
        notes.append(_NO_CROSS_IN_EPHEMERIDES if "ephemerides" in record else "The file gives no cross terms.")
    followed = zip(record["objects"], record.get("ephemerides", ()), strict=False)
    notes += [f"{name} follows {file} as given." for name, file in followed if file]
    notes += message_notes([record])
    notes += [
        f"{name.capitalize()}: {side['reason']}."
        for name, side in sides.items()
        if side["reason"] and not side["valid_2d"]
    ]
    if record["pc_bounds"]:
        bounds = " and ".join(map(format_probability, record["pc_bounds"]))
        notes.append(f"Over the allowed correlations, 2D Pc lies between {bounds}.")
    table = align_columns(["", *sides], [row for row in rows if set(row[1:]) != {"-"}])
    return "\n".join([_title(record), "", table, "", *map(printable, notes)]) + doubt_footnote([record])


def describe_records(records: Sequence[Record]) -> str:
    """Describe encounters from files, one on each line. A footnote says where each radius came from."""
    origins = [re.sub(r" \(.*?\)", "", record["hbr_source"]) for record in records]
    sources = list(dict.fromkeys(origins))
    by_time = all(record["file"] in record.get("ephemerides", ()) for record in records)  # there is no message
    header = [
        "TCA (UTC)" if by_time else "file",
        "Pc with\ncross terms",
        "Pc\nwithout",
        "method",
        "2D\nholds",
        "miss\n(m)",
        "radius\n(m)",
    ]
    has_bounds = any(record["pc_bounds"] for record in records)
    if has_bounds:
        header += ["least\n2D Pc", "greatest\n2D Pc"]
    has_stated = any(record.get("stated_pc") is not None for record in records)
    if has_stated:
        header.append("message's\nown Pc")
    rows = []
    for record, origin in zip(records, origins, strict=True):
        name = record["tca"][:23] if by_time else source_name(record)
        if record["span_s"] is not None:
            name += f" {'-'.join(record['objects'])} {format_duration(record['span_s'])}"
        row = [
            name,
            *(format_pc(record, side) for side in SIDES),
            _method(record),
            "yes" if all(record[side]["valid_2d"] for side in SIDES if record[side]) else "no",
            format_number(record["miss_m"]),
            f"{record['hbr_m']:.3g} [{1 + sources.index(origin)}]",
        ]
        if has_bounds:
            row += map(format_probability, record["pc_bounds"] or [None, None])
        if has_stated:
            row.append(format_stated_pc(record))
        rows.append(row)
    notes = [f"[{number}] {printable(source)}" for number, source in enumerate(sources, 1)]
    title = []
    if by_time:
        title = [printable(f"{' and '.join(records[0]['objects'])}: {len(records)} approaches"), ""]
        notes += [] if any(record["with_cross"] for record in records) else [_NO_CROSS_IN_EPHEMERIDES]
    return "\n".join([*title, align_columns(header, rows), *notes, *message_notes(records)]) + doubt_footnote(records)

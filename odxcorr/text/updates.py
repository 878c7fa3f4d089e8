"""The messages of an event over time, for the terminal and the page, from the records that `pc --json` prints."""

from collections import defaultdict
from collections.abc import Sequence

from odxcorr import codes
from odxcorr.datasets.records import Record
from odxcorr.text.numbers import format_number, format_probability, format_utc
from odxcorr.text.records import (
    SIDES,
    describe_record,
    describe_records,
    doubt_footnote,
    format_pc,
    format_sigmas,
    format_stated_pc,
    message_notes,
    source_name,
)
from odxcorr.text.table import TextTable

_JUMP_NOTE = "The jump is the change of the miss in sigmas of the message before. ! marks one above 4."


def describe_events(records: Sequence[Record]) -> str:
    """Describe each event by its newest message, and then give the history of those that have several."""
    newest = sorted((record for record in records if record["newest"]), key=lambda record: record["event"])
    series = updated_events(records)
    parts = [describe_record(newest[0]) if len(newest) == 1 else describe_records(newest)]
    if series:
        parts.insert(0, count_messages(records))
        tables = "\n".join(str(history_table(messages, with_files=True)) for messages in series)
        superseded = [record for messages in series for record in messages[:-1]]
        footnote = "" if doubt_footnote(newest) else doubt_footnote(superseded)
        parts.append(f"{tables}\n{history_note([record for messages in series for record in messages])}{footnote}")
    if copies := [source_name(record) for record in records if record["duplicate"]]:
        more = f" and {len(copies) - 5} more" if len(copies) > 5 else ""
        parts.append(f"Counted once, as copies of another message: {', '.join(copies[:5])}{more}.")
    return "\n\n".join(parts)


def updated_events(records: Sequence[Record]) -> list[list[Record]]:
    """Return the messages, the oldest first, of each event that has more than one."""
    events: dict[int, dict[int, Record]] = defaultdict(dict)
    for record in records:
        events[record["event"]].setdefault(record["update_number"], record)
    return [[event[k] for k in sorted(event)] for _, event in sorted(events.items()) if len(event) > 1]


def count_messages(records: Sequence[Record]) -> str:
    """Say how many messages and events there are, where some event has several messages."""
    messages = len({(record["event"], record["update_number"]) for record in records})
    events = len({record["event"] for record in records})
    if events == 1:
        return f"These {messages} messages are updates of one event. The newest comes first, and then the history."
    return f"These {messages} messages concern {events} events. The newest of each comes first, and then the histories."


def history_note(messages: Sequence[Record]) -> str:
    """Explain the columns of `history_table`, and say what the cross terms in it assume."""
    return "\n".join([_JUMP_NOTE, *message_notes(messages)])


def _has_jumped(record: Record) -> bool:
    return any(diagnostic["code"] == codes.UPDATE_JUMP.name for diagnostic in record["diagnostics"])


def _time(text: str | None) -> str:
    return format_utc(text) if text else "no date"


def history_headline(messages: Sequence[Record]) -> str:
    """Say how Pc and the miss went from an event's first message to its newest, and where the miss jumped."""
    first, last = messages[0], messages[-1]
    side = SIDES[0] if first[SIDES[0]] and last[SIDES[0]] else SIDES[1]
    before, after = (format_probability(record[side]["pc"]) for record in (first, last))
    text = (
        f"Over the {len(messages)} messages about {' and '.join(last['objects'])}, Pc {side.replace('_', ' ')} terms "
        f"went from {before} to {after}, and the miss from {format_number(first['miss_m'])} m to "
        f"{format_number(last['miss_m'])} m."
    )
    if jumps := [_time(record["as_of"]) for record in messages if _has_jumped(record)]:
        text += f" The miss jumped by more than the earlier covariance explains at {', '.join(jumps[-3:])} UTC."
    return text


def history_table(messages: Sequence[Record], with_files: bool = False) -> TextTable:
    """Return a row for each message of an event, the newest first."""
    last = messages[-1]
    by_creation = all(record["as_of"] == record["created"] for record in messages)
    header = ["created (UTC)" if by_creation else "data up to (UTC)", "Pc with\ncross terms", "Pc\nwithout"]
    header += ["message's\nown Pc", "miss\n(m)", "sigmas with\n(m)", "without\n(m)", "jump\n(sigmas)"]
    rows = [
        [
            _time(record["as_of"]),
            *(format_pc(record, side) for side in SIDES),
            format_stated_pc(record),
            format_number(record["miss_m"]),
            *(format_sigmas(record[side]) if record[side] else "-" for side in SIDES),
            "-" if record["jump_sigmas"] is None else f"{record['jump_sigmas']:.1f}{' !' * _has_jumped(record)}",
            *([source_name(record)] if with_files else []),
        ]
        for record in reversed(messages)
    ]
    title = f"History of {' and '.join(last['objects'])} at {_time(last['tca'])} UTC"
    return TextTable(title, header + ["file"] * with_files, rows)

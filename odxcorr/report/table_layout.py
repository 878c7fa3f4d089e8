"""How wide a table is on a page. Where there is less room than that, each of its rows becomes a card."""

import math
from collections import Counter
from typing import NamedTuple

from odxcorr.text.table import TextTable

_LONG = 28  # characters, beyond which a cell is prose and may wrap
_WRAPPED, _PADDING, _BOLD = 12.0, 0.9, 1.14  # em of a column of prose; em between columns; times as wide
_CARD_COLUMN = 8.0  # em
_NARROWEST = 20  # em that every screen has


class TableLayout(NamedTuple):
    ems: int  # the room that it needs, or 0 if it always fits
    labels: list[str]  # each column's name on one line
    classes: list[str]  # each column's: "long" wraps, and "wide" takes two places in a card


def _ems(text: str) -> float:
    """Return the width of a line in a wide font, or a little more."""
    counts = Counter(text)
    narrow = sum(counts[letter] for letter in " .,:;-()ijlrtf")
    wide = sum(count for letter, count in counts.items() if letter.isupper() or letter in "mw<+%")
    return 0.64 * len(text) - 0.25 * narrow + 0.14 * wide + 0.4 * sum(letter > "\u2e7f" for letter in text)


def table_layout(table: TextTable) -> TableLayout:
    marks, total, classes = table.marks, 0.0, []
    for c, name in enumerate(table.header):
        cells = [row[c] for row in table.rows]
        widths = [
            _BOLD * _ems(cell + "*") if r in marks or (r, c) in marks else _ems(cell) for r, cell in enumerate(cells)
        ]
        widest = max(widths, default=0.0)
        is_long = widest > 2 * _CARD_COLUMN or any(len(cell) > _LONG for cell in cells)
        heading = max(map(_ems, name.split() or [""]))  # a heading wraps at any space
        total += max(_WRAPPED if is_long else widest, _BOLD * heading) + _PADDING
        classes.append("long" if is_long else "wide" if widest > _CARD_COLUMN else "")
    labels = [name.replace("-\n", "").replace(".\n", ".").replace("\n", " ") for name in table.header]
    return TableLayout(math.ceil(total) if total > _NARROWEST else 0, labels, classes)

"""A table of text, which prints itself for a terminal and which the page's template lays out as HTML."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from odxcorr.errors import printable

MAX_ROWS = 40


class TextTable(NamedTuple):
    """A table. What is `marked` gets a star, and on a page also bold type and a tint."""

    title: str
    header: list[str]  # no two alike; a line break stacks a heading
    rows: list[list[str]]
    marked: Collection[int | tuple[int, int]] = ()  # whole rows by their index, and single cells as (row, column)
    mark_means: str = ""  # such as "Pc is above the threshold."
    note: str = ""  # whole sentences, under the table

    @property
    def footnotes(self) -> list[str]:
        """The lines under the table: what the star means, if a row has one, and the note."""
        starred = any((mark if isinstance(mark, int) else mark[0]) < len(self.rows) for mark in self.marks)
        return [line for line in (f"* {self.mark_means}" if starred and self.mark_means else "", self.note) if line]

    def truncated(self, total: int | None = None) -> "TextTable":
        """Return the first `MAX_ROWS` rows. `total` counts them all, if the caller has left some out already."""
        total = len(self.rows) if total is None else total
        title = self.title + (f" (the first {MAX_ROWS} of {total} rows)" if total > MAX_ROWS else "")
        return self._replace(title=title, rows=self.rows[:MAX_ROWS])

    @property
    def marks(self) -> set[int | tuple[int, int]]:
        return {mark if isinstance(mark, tuple) else int(mark) for mark in self.marked}

    def __str__(self) -> str:
        marks = self.marks
        rows = [[cell + "*" * ((r, c) in marks) for c, cell in enumerate(row)] for r, row in enumerate(self.rows)]
        lines = align_columns(self.header, rows).split("\n")
        for r in range(len(rows)):
            lines[r - len(rows)] += " *" * (r in marks)
        return "\n".join([printable(self.title), "", *lines, *map(printable, self.footnotes), ""])


def truncated_table(
    title: str, header: list[str], rows: list[list[str]], total: int | None = None, **more: Any
) -> TextTable:
    """Return `TextTable(title, header, rows, **more).truncated(total)`."""
    return TextTable(title, header, rows, **more).truncated(total)


def align_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align the first column to the left and the rest to the right, under a heading of one or two lines.

    rich is not used here: it fits a table to the terminal's width by wrapping or cutting cells, where we need every
    digit, and the same text in a terminal, in a pipe and in `repr`.
    """
    upper = [name.rpartition("\n")[0] for name in header]
    lower = [name.rpartition("\n")[2] for name in header]
    lines = [[printable(cell) for cell in line] for line in (upper, lower, *rows) if any(line)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(len(lines) - len(rows), ["-" * width for width in widths])

    def aligned(cells: list[str]) -> str:
        right = [cell.rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True)]
        return "  ".join([cells[0].ljust(widths[0]), *right]).rstrip()

    return "\n".join(map(aligned, lines))

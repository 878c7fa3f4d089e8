"""The size of a figure's text, from a table of letters. matplotlib takes much longer to measure it."""

import functools
import re

from matplotlib.font_manager import findfont, get_font
from matplotlib.ft2font import LoadFlags

FONT_SIZE = 10.0  # points, of all text in a page's figures
LINE = 1.2 * FONT_SIZE


@functools.cache
def _letter_width(letter: str) -> float:
    """Return the width in DejaVu Sans, which is wider than the fonts that a browser may take in its place."""
    font = get_font(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return FONT_SIZE
    font.set_size(FONT_SIZE, 72)
    return float(font.load_char(ord(letter), LoadFlags.NO_HINTING).linearHoriAdvance / 65536)


def width(text: str) -> float:
    """Return the width of the longest line, in points."""
    return max(sum(map(_letter_width, line)) for line in text.split("\n"))


def height(text: str) -> float:
    return LINE * (text.count("\n") + 1) if text else 0.0


def wrap(text: str, limit: float) -> str:
    """Break lines that are wider than `limit` points: at spaces, else after a dot, else anywhere."""
    return "\n".join(_wrap_line(line, limit) for line in text.split("\n"))


def _wrap_line(line: str, limit: float) -> str:
    pieces = [line]
    for pattern in (r"[^ ]+ *| +", r"[^.@_]+[.@_]*|[.@_]+", r"\\?."):
        pieces = [part for p in pieces for part in (re.findall(pattern, p) if width(p.rstrip()) > limit else [p])]
    lines = [""]
    for piece in pieces:
        if lines[-1] and width((lines[-1] + piece).rstrip()) > limit:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)

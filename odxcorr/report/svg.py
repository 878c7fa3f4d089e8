"""Plain figures as inline SVG, for pages that must not wait for matplotlib to load."""

import math
from html import escape

import numpy as np

from odxcorr._support.arrays import Floats

_WIDTH, _HEIGHT = 360, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 345, 28, 208  # the edges of the axes
_BAR = "#0072B2"


def _ticks(greatest: float, smallest_step: float = 0.0) -> Floats:
    """Return up to seven round values from zero to `greatest`."""
    decade = 10.0 ** math.floor(math.log10(greatest / 6))
    step = max(next(k * decade for k in (1, 2, 5, 10) if greatest <= 6 * k * decade * (1 + 1e-9)), smallest_step)
    return np.arange(0, greatest * (1 + 1e-9), step)


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(text)}</text>'


def histogram(values: Floats, greatest: float, bins: int, title: str, x_label: str, y_label: str) -> str:
    """Return a histogram of values from zero to `greatest`. Its size does not depend on how many there are."""
    counts, _ = np.histogram(np.clip(values, 0, greatest), bins, (0, greatest))
    top, width = 1.05 * max(counts.max(), 1), (_RIGHT - _LEFT) / bins
    parts = []
    for tick in _ticks(top, smallest_step=1):
        y = _BOTTOM - tick / top * (_BOTTOM - _TOP)
        parts.append(f'<path d="M{_LEFT} {y:.1f}H{_RIGHT}" stroke="#e4e4e4"/>')
        parts.append(_text(_LEFT - 6, y + 4, f"{tick:,.0f}", 'text-anchor="end"'))
    for k in np.flatnonzero(counts):
        height = max(counts[k] / top * (_BOTTOM - _TOP), 1)  # a single event stays visible
        place = f'x="{_LEFT + k * width + 0.5:.1f}" y="{_BOTTOM - height:.1f}"'
        parts.append(f'<rect {place} width="{width - 1:.1f}" height="{height:.1f}" fill="{_BAR}"/>')
    for tick in _ticks(greatest):
        x = _LEFT + tick / greatest * (_RIGHT - _LEFT)
        parts += [f'<path d="M{x:.1f} {_BOTTOM}v4" stroke="#222"/>', _text(x, _BOTTOM + 18, f"{tick:g}")]
    middle = (_LEFT + _RIGHT) / 2
    parts += [
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#222"/>',
        _text(middle, 18, title, 'font-size="11"'),
        _text(middle, _HEIGHT - 6, x_label),
        _text(-(_TOP + _BOTTOM) / 2, 13, y_label, 'transform="rotate(-90)"'),
    ]
    style = 'font-size="10.5" text-anchor="middle" fill="#222"'
    opening = f'<svg role="img" aria-label="{escape(title)}" viewBox="0 0 {_WIDTH} {_HEIGHT}" {style}>'
    return f'{opening}<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'

"""A page's matplotlib figures."""

import io
import re
import warnings
from html import escape
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG

from odxcorr.report.layout import WIDTH, PageFigure, arrange
from odxcorr.report.measure import FONT_SIZE
from odxcorr.report.parts import Picture

_DPI = 130  # of the dense parts, which are images
_UNUSED_ID = re.compile(r'(<g|<image [^>]*?) id="[^"]*"')  # two equal images would have the same one
_RC_PARAMS: Any = {
    "font.size": FONT_SIZE,
    "svg.fonttype": "none",
    "svg.hashsalt": "odxcorr",
    "lines.linewidth": 1.4,
}


def draw(picture: Picture) -> str:
    """Return a figure as inline SVG, in the page's style whatever the user's own is."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser brings the fonts
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_RC_PARAMS)
        return _svg(picture)


def load_fonts() -> None:
    """Draw a figure for nothing, so that the next one finds the fonts and the writer of images loaded."""

    def panel(ax: Axes) -> Axes:
        ax.plot([0, 1], ".", label="points", rasterized=True)
        ax.legend()
        return ax

    draw(Picture([panel], "", 3.9))


def _svg(picture: Picture) -> str:
    figure = PageFigure((WIDTH / 72, picture.height), dpi=_DPI)
    panels = list(figure.subplots(len(picture.panels), sharex=True, squeeze=False)[:, 0])
    for ax, draw_panel in zip(panels, picture.panels, strict=True):
        draw_panel(ax)
    title = arrange(figure, panels).replace(r"\$", "$")
    out = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))  # so that the same data give the same page
    FigureCanvasSVG(figure).print_svg(out, metadata=no_metadata)  # `savefig` would draw it all twice
    svg = re.sub(r"\n\s*", " ", out.getvalue().partition("<svg")[2])
    return f'<svg role="img" aria-label="{escape(title)}"' + _UNUSED_ID.sub(r"\1", svg)

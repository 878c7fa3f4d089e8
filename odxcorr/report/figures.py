"""A page's matplotlib figures."""

import io
import re
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from odxcorr.report.parts import Picture

_WIDTH = 5.4  # inches
_DPI = 130  # of the dense parts, which are images
_RC_PARAMS: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "odxcorr",
    "lines.linewidth": 1.4,
}


def draw(picture: Picture) -> str:
    """Return a figure as inline SVG, in the page's style whatever the user's own is."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the browser brings the fonts
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_RC_PARAMS)
        return _svg(picture)


def load_fonts() -> None:
    """Draw a figure for nothing, so that the next one finds the fonts and the writer of images loaded."""

    def panel(ax: Axes) -> Axes:
        ax.plot([0, 1], ".", label="points", rasterized=True)
        ax.legend(fontsize="small")
        return ax

    draw(Picture([panel], "", 3.9))


def _title_height(ax: Axes) -> float | None:
    """Return 1 if nothing stands above the axes. With None, matplotlib measures every label again to find the place."""
    ax.get_yticklabels()  # sets the formatter's offset, such as the 1e-5 over the y axis
    return None if ax.yaxis.get_major_formatter().get_offset() or ax.xaxis.get_ticks_position() == "top" else 1.0


def _svg(picture: Picture) -> str:
    """Stacked panels share the first one's title and the last one's legend."""
    figure = Figure((_WIDTH, picture.height), dpi=_DPI, layout="constrained")
    panels = figure.subplots(len(picture.panels), sharex=True, squeeze=False)[:, 0]
    for k, (ax, draw_panel) in enumerate(zip(panels, picture.panels, strict=True)):
        draw_panel(ax)
        title = ax.get_title() if k == 0 else ""
        ax.set_title(title, y=_title_height(ax))  # this also gives every title the same size
        if ax is not panels[-1]:
            ax.set_xlabel("")
            ax.get_legend().remove()
    out = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))  # so that the same data give the same page
    FigureCanvasSVG(figure).print_svg(out, metadata=no_metadata)  # `savefig` would draw it all twice
    svg = out.getvalue()
    return re.sub(r"\n\s*", " ", svg[svg.index("<svg") :]).replace("<svg", '<svg role="img"', 1)

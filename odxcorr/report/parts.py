"""What a page is made of."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from odxcorr.text.table import TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Picture(NamedTuple):
    """A figure that matplotlib draws."""

    panels: Sequence[Callable[["Axes"], "Axes"]]
    caption: str
    height: float  # inches


class Drawing(NamedTuple):
    """A figure that is SVG already."""

    svg: str
    caption: str = ""


class Section(NamedTuple):
    title: str
    headline: str = ""
    tables: Sequence[TextTable] = ()
    pictures: Sequence[Picture | Drawing] = ()
    note: str = ""

"""What a page is made of."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from odxcorr.text.table import TextTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Picture(NamedTuple):
    """A figure that matplotlib draws.

    The caption says what to look for, and is also the figure's accessible name. A figure that belongs to a row of a
    table names that row's number or id, in its caption and in its title.
    """

    panels: Sequence[Callable[["Axes"], "Axes"]]
    caption: str
    height: float  # inches


class Drawing(NamedTuple):
    """A figure that is SVG already."""

    svg: str
    caption: str = ""


class Section(NamedTuple):
    """One part of a page. Its texts are whole sentences of plain text, and an empty one is left out."""

    title: str
    headline: str = ""  # the answer
    tables: Sequence[TextTable] = ()
    pictures: Sequence[Picture | Drawing] = ()
    note: str = ""
    when: str = ""
    why: str = ""
    rests_on: str = ""
    next_steps: str = ""
    terms: Sequence[str] = ()  # keys of `text.terms.TERMS`, which the page defines where they are first named

    @property
    def explanation(self) -> list[tuple[str, str]]:
        """The label and the text of each paragraph under the headline."""
        labels = ("When it holds", "Why", "What it rests on", "What to try next")
        texts = (self.when, self.why, self.rests_on, self.next_steps)
        return [(label, text) for label, text in zip(labels, texts, strict=True) if text]

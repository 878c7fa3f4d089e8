"""The paragraphs with which a study's page opens."""

from typing import TypedDict


class Opening(TypedDict, total=False):
    """Whole sentences, under the names that a page's section gives them."""

    headline: str
    when: str
    why: str
    rests_on: str
    next_steps: str

"""The paragraphs with which a study's page opens."""

from typing import TypedDict

import xarray as xr


class Opening(TypedDict, total=False):
    """Whole sentences, under the names that a page's section gives them."""

    headline: str
    when: str
    why: str
    rests_on: str
    next_steps: str


def which_event(study: xr.Dataset, of: str = "") -> str:
    """Say which of several events a study took, and by what rule. It chose among those `of` one object, if given."""
    if study.attrs.get("event_count", 1) == 1:
        return ""
    text = f"This is event {study.attrs['event_number']} of the scenario's {study.attrs['event_count']}, counted from 0"
    if study.attrs["event_named"]:
        return f"{text}."
    return (
        f"{text}. It was taken as the riskiest{of and f' for {of}'}, going by the greater of Pc with cross terms and "
        "Pc without; `--event` chooses another."
    )

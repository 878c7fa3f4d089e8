"""What catalogues call an object, and where the datasets keep that."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr

from odxcorr.datasets.draft import Draft, extended
from odxcorr.datasets.layout import text


class Identifiers(NamedTuple):
    """An object's entries in catalogues, as a CDM gives them. One that is unknown is empty."""

    catalog_number: str = ""  # OBJECT_DESIGNATOR, such as "25544"
    catalog_name: str = ""  # CATALOG_NAME, such as "SATCAT"
    international_designator: str = ""  # such as "1998-067A"


def with_identifiers(
    dataset: xr.Dataset, dimension: str, identifiers: Sequence[Identifiers], suffix: str = ""
) -> xr.Dataset:
    """Add a variable over `dimension` for each field of `Identifiers`. Its name ends in `suffix`."""
    return extended(dataset, identifier_variables(dimension, identifiers, suffix))


def identifier_variables(dimension: str, identifiers: Sequence[Identifiers], suffix: str = "") -> dict[str, Any]:
    """Return the variables of `with_identifiers`."""
    return {
        field + suffix: (dimension, text([getattr(entry, field) for entry in identifiers]))
        for field in Identifiers._fields
    }


def pair_identifiers_draft(pairs: Sequence[Sequence[Identifiers]]) -> Draft:
    """Lay out the identifiers of each event's two objects, as `catalog_number_1`, `catalog_number_2` and so on."""
    first, second = (identifier_variables("event", [pair[k] for pair in pairs], f"_{k + 1}") for k in range(2))
    return Draft(first | second)


def identifiers_of(selection: xr.Dataset, suffix: str = "") -> Identifiers:
    """Return the identifiers in a dataset of one object or one event. Older datasets have none."""
    names = (field + suffix for field in Identifiers._fields)
    return Identifiers(*(str(selection[name].values) if name in selection else "" for name in names))


def pair_identifiers_of(event: xr.Dataset) -> tuple[Identifiers, Identifiers]:
    return identifiers_of(event, "_1"), identifiers_of(event, "_2")

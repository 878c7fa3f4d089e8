import numpy as np
import xarray as xr

from odxcorr.datasets.draft import Draft, extended

VARIABLES = {"x": (("time", "axis"), np.ones((2, 3)), {"units": "m"})}
COORDS = {
    "time": np.array([0, 1], "datetime64[ns]"),
    "axis": np.array(["R", "T", "N"]),
    "unit": ("axis", ["m", "m", "km"]),
    "span": ("span", [3.0], {"units": "s"}),
    "empty": np.array([], str),
    "object": "A",
}


def assert_same(ours, theirs):
    xr.testing.assert_identical(ours, theirs)
    assert {k: v.dtype for k, v in ours.variables.items()} == {k: v.dtype for k, v in theirs.variables.items()}
    assert {k: v.dtype for k, v in ours.indexes.items()} == {k: v.dtype for k, v in theirs.indexes.items()}


def test_a_draft_gives_what_xarray_builds_itself():
    ours, theirs = (Draft(VARIABLES) | Draft({}, COORDS, {"a": 1})).build(), xr.Dataset(VARIABLES, COORDS, {"a": 1})
    assert_same(ours, theirs)
    more = {"y": ("axis", [1, 2, 3]), "z": ((), "text")}
    assert_same(extended(ours, more), theirs.assign(more))


def test_changing_a_dataset_leaves_the_next_one_as_it_should_be():
    first = Draft(VARIABLES, COORDS).build()
    first.axis.attrs["note"], first.indexes["axis"].name = "mine", "mine"
    second = Draft(VARIABLES, COORDS).build()
    assert_same(second, xr.Dataset(VARIABLES, COORDS))
    assert second.indexes["axis"].name == "axis"

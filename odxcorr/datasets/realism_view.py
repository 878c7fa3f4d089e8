"""Reading the realism dataset."""

import xarray as xr


def untested_keys(dataset: xr.Dataset) -> dict[str, list[str]]:
    """Return the `unseen` and the `unexamined` keys. A simulation has none."""
    return {name: dataset[name].values.tolist() if name in dataset else [] for name in ("unseen", "unexamined")}

"""A scenario with some of its keys varied over a grid."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from odxcorr import limits
from odxcorr.errors import InputError
from odxcorr.inputs.arguments import as_text, describe
from odxcorr.scenario.building import build_config, check_keys
from odxcorr.scenario.document import split_key
from odxcorr.scenario.loading import Scenario
from odxcorr.scenario.run_config import RunConfig


class ScenarioGrid:
    """Every combination of the values of some dotted keys, with the last key varying fastest."""

    def __init__(self, scenario: Scenario, vary: Mapping[str, Iterable[Any]]) -> None:
        if not isinstance(vary, Mapping):
            raise InputError(f"vary: expected a mapping from dotted keys to lists of values, not {describe(vary)}.")
        self._document, self._tracking = scenario._document, scenario._tracking
        self.values = {as_text("a key of vary", key): self._listed(key, values) for key, values in vary.items()}
        self.size = math.prod(map(len, self.values.values())) if self.values else 0
        if not 0 < self.size <= limits.POINTS:
            raise InputError(f"a sweep needs a key to vary, and 1 to {limits.POINTS} points; this has {self.size}.")

    def _listed(self, key: str, given: Any) -> list[Any]:
        """Return one key's values as TOML would hold them. A lone value is a list of one; None removes the key."""
        if hasattr(given, "dtype"):  # converted whole, since its unit may be on the array and not on the items
            given = self._document.as_toml(split_key(key), given)
        values = given if np.iterable(given) and not isinstance(given, str | Mapping) else [given]
        first = itertools.islice(values, limits.POINTS + 1)
        return [None if value is None else self._document.as_toml(split_key(key), value) for value in first]

    def check(self) -> None:
        """Refuse an unknown key or a value of the wrong kind before any point is run, trying each value once."""
        first_point = {key: values[0] for key, values in self.values.items()}
        for key, values in self.values.items():
            for value in values:
                document = self._document.override(first_point | {key: value})
                check_keys(document)
                if key in ("filter.ignore", "filter.consider"):  # labels are known only once the model is built
                    build_config(document, self._tracking)

    def configs(self) -> Iterator[RunConfig | str]:
        """Yield each point's configuration, or why it has none."""
        for point in itertools.product(*self.values.values()):
            try:
                yield build_config(self._document.override(dict(zip(self.values, point, strict=True))), self._tracking)
            except InputError as error:
                yield str(error)

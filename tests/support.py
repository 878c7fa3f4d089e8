"""Shared helpers of the tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import odxcorr
from odxcorr.dynamics.forces.base import Environment
from odxcorr.earth import atmosphere
from odxcorr.earth.gravity import truncate
from odxcorr.earth.tables import tabulate_earth
from odxcorr.earth.time import Clock, parse_time
from odxcorr.formats.icgem import bundled_field

ROOT = Path(__file__).parent.parent
# The tests' own pair, with precise tracking and a 12 m miss. The bundled examples can change without it.
EXAMPLE = ROOT / "tests" / "scenarios" / "crosslink.toml"
SHARED = ROOT.parent / "shared"
CLOCK = Clock(parse_time("2024-03-01T00:00:00"))
MU = 3.986004415e14
# That scenario cut to eight hours: every kind of shared state, in a fraction of a second.
SHORT = {"start": "2025-06-11T04:00:00Z", "conjunction.spans": ["4 h", "90 min"]}


def bundled(name):
    """Return the path of an example that ships with the package."""
    return ROOT / "data" / "examples" / f"{name}.toml"


def shared(*parts):
    """Return a path among the outside reference data. The test is skipped only if there are no such data at all."""
    if not SHARED.is_dir():
        pytest.skip(f"reference data not present: {Path(*parts)}")
    path = SHARED.joinpath(*parts)
    if not path.exists():
        pytest.fail(f"{SHARED} exists, but lacks {Path(*parts)}")
    return path


def shared_json(*parts):
    return json.loads(shared(*parts).read_text())


def short(**overrides):
    """Load the short example; a double underscore in a keyword stands for a dot."""
    return odxcorr.load_scenario(EXAMPLE, SHORT | {key.replace("__", "."): v for key, v in overrides.items()})


def codes_of(result):
    return [diagnostic["code"] for diagnostic in result.diagnostics]


def environment(degree=20, order=None, air=None, bodies=False, clock=CLOCK, field=None, days=1):
    gravity = truncate(field or bundled_field(), degree, degree if order is None else order)
    tables = tabulate_earth(clock, -86400.0 * days, 86400.0 * days)
    return Environment(tables, gravity, air or atmosphere.static_density(atmosphere.VACUUM), bodies, bodies)


def scaled_difference(covariance, expected):
    """Return the largest difference of an entry, over the product of the two expected sigmas."""
    sigma = np.sqrt(np.diagonal(np.asarray(expected), axis1=-2, axis2=-1))
    return np.abs((np.asarray(covariance) - np.asarray(expected)) / sigma[..., :, None] / sigma[..., None, :]).max()


def jacobian(function, x, steps):
    """Return fourth-order central differences."""
    columns = []
    for step in np.diag(np.broadcast_to(steps, np.shape(x)).astype(float)):
        near, far = (np.asarray(function(x + k * step)) - function(x - k * step) for k in (1, 2))
        columns.append((8 * near - far) / (12 * step.sum()))
    return np.stack(columns, axis=-1)


def cli(*arguments, cwd=None, env=None):
    command = [sys.executable, "-m", "odxcorr", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {}), check=False)

import os
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import odxcorr
from odxcorr import codes
from tests.support import short
from tests.validation.recorder import Recorder

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """An `OdxcorrWarning` is an error, unless `@pytest.mark.expect(code, ...)` names its code."""
    expected = {code for marker in item.iter_markers("expect") for code in marker.args}
    assert expected <= set(codes.BY_NAME)
    if not expected:
        return (yield)
    show = warnings.showwarning

    def check(message, *place):
        if not isinstance(message, odxcorr.OdxcorrWarning):
            show(message, *place)
        elif message.code not in expected:
            raise message

    with warnings.catch_warnings(action="always", category=odxcorr.OdxcorrWarning):
        warnings.showwarning = check
        return (yield)


pytest_runtest_setup = pytest_runtest_call  # fixtures may warn too


@pytest.fixture(scope="session")
def result():
    """A run of the short example. Do not change it."""
    with pytest.warns(odxcorr.OdxcorrWarning, match="Nothing was in sight"):
        return odxcorr.run(short())


def pytest_configure(config):
    config.pluginmanager.register(Recorder(config))


@pytest.fixture
def figure(record_property):
    """`figure(name, values)` notes a figure that tests/validation/template.md may name, and returns the values."""

    def note(name, values):
        record_property(name, np.ravel(values).tolist())
        return values

    return note

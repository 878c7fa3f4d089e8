"""A pytest plugin that saves the figures of a test run, for scripts/write_validation.py."""

import json

import pytest

from tests.support import ROOT

LAST_RUN = ROOT / ".pytest_cache" / "validation.json"


class Recorder:
    """Save the figures of each test that passed, and the names of all the tests in the files that were collected."""

    def __init__(self, config):
        self.config = config
        self.passed, self.collected = {}, set()

    @pytest.hookimpl(tryfirst=True)  # before -m and -k deselect any
    def pytest_collection_modifyitems(self, items):
        whole_files = not self.config.getoption("lf", False) and not any(
            "::" in argument for argument in self.config.args
        )
        if whole_files:
            self.collected.update(item.nodeid for item in items)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        """Under xdist only the workers collect, so each tells the controller what it found."""
        self.collected.update(getattr(node, "workeroutput", {}).get("collected", ()))

    def pytest_runtest_logreport(self, report):
        if report.when == "call" and report.passed:
            figures = self.passed[report.nodeid] = {}
            for name, values in report.user_properties:
                figures.setdefault(name, []).extend(values)

    def pytest_sessionfinish(self):
        if hasattr(self.config, "workeroutput"):
            self.config.workeroutput["collected"] = sorted(self.collected)
        elif not self.config.getoption("collectonly"):
            LAST_RUN.parent.mkdir(exist_ok=True)
            LAST_RUN.write_text(json.dumps({"passed": self.passed, "collected": sorted(self.collected)}, indent=1))

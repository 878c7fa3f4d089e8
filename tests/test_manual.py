"""The code in the README and the manual runs, and prints what they show.

It runs in this process, since starting Python for each line would take most of the time. tests/cli starts the program.
"""

import importlib.util
import re
import shlex
import warnings

import pytest
from matplotlib import pyplot

from odxcorr import OdxcorrWarning
from odxcorr.cli.commands import app
from tests.support import ROOT

BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"^```output\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))) if BLOCK.search(page.read_text())]


def run_commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "odxcorr":
            with pytest.raises(SystemExit) as stop:
                app(arguments, prog_name="odxcorr")
            assert stop.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ODXCORR_THREADS", "1")  # a study then starts no processes
    with warnings.catch_warnings(record=True, action="always", category=OdxcorrWarning) as raised:
        names = {"__name__": "__main__"}  # a page's examples follow on from each other
        for language, code in BLOCK.findall(page.read_text()):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            else:
                run_commands(code)
    pyplot.close("all")
    printed, errors = capsys.readouterr()
    assert "diverged" not in " ".join([errors, *(str(warning.message) for warning in raised)])
    for shown in OUTPUT.findall(page.read_text()):
        assert shown in printed


def script(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "scripts" / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_the_manual_holds_what_the_coppola_script_prints():
    coppola = script("reproduce_coppola")
    assert coppola.table(results := coppola.run_cases()) in (ROOT / "docs" / "papers.md").read_text()
    assert len(coppola.draw(results).axes) == 4

"""The reference pages describe all that is public, their examples are true, and their links lead to the right table."""

import ast
import builtins
import dataclasses
import functools
import inspect
import re
import runpy
import textwrap

import pytest
from matplotlib import pyplot

import odxcorr
from odxcorr import codes
from tests.support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))
NAMES = " ".join(SCRIPT["TOPICS"].values()).split()
ENTRIES = dict(entry for name in NAMES for entry in SCRIPT["entries"](name))


def examples():
    return re.findall(r"^```py\n(.*?)^```", (ROOT / "docs" / "python.md").read_text(), re.MULTILINE | re.DOTALL)


def public_attributes(cls):
    """Its fields and properties, and what its constructor assigns."""
    names = {name for name, member in vars(cls).items() if isinstance(member, property | functools.cached_property)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    elif "__init__" in vars(cls):
        nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls.__init__))))
        names |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    return {name for name in names if not name.startswith("_")}


def test_every_public_name_has_an_entry():
    assert sorted([*NAMES, "__version__"]) == sorted(odxcorr.__all__)


def test_every_entry_has_its_arguments_its_attributes_and_an_example():
    for name, thing in ENTRIES.items():
        sections = SCRIPT["sections"](thing)
        assert sections[""] and sections.get("Example"), f"{name} needs a description and an example"
        if inspect.isroutine(thing) or thing in (odxcorr.JointFilter, odxcorr.Propagator):
            arguments = [argument for argument in inspect.signature(thing).parameters if argument != "self"]
            assert list(SCRIPT["described"](sections.get("Args", ""))) == arguments, name
        if inspect.isclass(thing):
            assert set(SCRIPT["attributes"](thing)) == public_attributes(thing), name


def test_the_examples_use_names_and_arguments_that_exist():
    owners = {"odxcorr.": "", "scenario.": "Scenario.", "result.": "Result.", "kalman.": "JointFilter."}
    known = set(dir(builtins))
    for example in examples():
        nodes = list(ast.walk(ast.parse(example)))
        known |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        known |= {node.arg for node in nodes if isinstance(node, ast.arg)}
        known |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        known |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ExceptHandler)}
        assert {node.id for node in nodes if isinstance(node, ast.Name)} <= known, example
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            called = re.fullmatch(r"(\w+\.)((?:plot\.|JointFilter\.)?\w+)", ast.unparse(call.func))
            if called and called[1] in owners:
                signature = inspect.signature(ENTRIES[owners[called[1]] + called[2]])
                instance = [None] if "self" in signature.parameters else []
                signature.bind(*instance, *call.args, **{keyword.arg: None for keyword in call.keywords})


@pytest.mark.campaign
@pytest.mark.filterwarnings("ignore::odxcorr.OdxcorrWarning")
def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ODXCORR_THREADS", "1")  # a study then starts no processes
    names = {"__name__": "__main__"}
    for example in examples():
        exec(compile(example, example, "exec"), names)
        pyplot.close("all")


@pytest.mark.parametrize(
    ("table", "key", "anchor"),
    [
        ("Measurement channel", "bias", "measurement-error-model"),
        ("objects.NAME", "transponder_bias", "measurement-error-model"),
        ("objects.NAME", "drag_error", "force-error-model"),
        ("sensors.NAME", "range", "measurement-channel"),
        ("sensors.NAME", "windows", "tracking-window"),
    ],
)
def test_a_key_links_to_a_shared_table_by_its_own_name(table, key, anchor):
    (text,) = [block for block in SCRIPT["scenario_page"]() if block.lstrip("# ").startswith(f"{table}\n")]
    (row,) = [line for line in text.splitlines() if line.startswith(f"| `{key}` |")]
    assert f"(#{anchor})" in row


def test_every_diagnostic_is_listed():
    listed = re.findall(r"^\| `(\w+)` \|", "\n".join(SCRIPT["diagnostics_page"]()), re.MULTILINE)
    assert listed == list(codes.BY_NAME)

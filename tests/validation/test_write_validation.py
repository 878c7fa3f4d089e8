"""scripts/write_validation.py on a small page of its own."""

import json
import runpy

import pytest

from tests.support import ROOT

main = runpy.run_path(str(ROOT / "scripts" / "write_validation.py"))["main"]
A, B = "tests/test_x.py::test_a", "tests/test_x.py::test_b"
FIRST = {A: {"miss": [0.3549], "noise": [9e-16]}, B: {"miss": [1234.0]}}


def ran(root, passed, collected=(A, B)):
    (root / ".pytest_cache/validation.json").write_text(json.dumps({"passed": passed, "collected": collected}))


@pytest.fixture
def root(tmp_path):
    for folder in ("docs", "tests/validation", ".pytest_cache"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "tests/test_x.py").touch()
    (tmp_path / "tests/validation/figures.json").write_text("{}")
    (tmp_path / "tests/validation/template.md").write_text("{{miss :: range .2g}}; {{noise :: bound}}")
    ran(tmp_path, FIRST)
    main(False, tmp_path)
    assert (tmp_path / "docs/validation.md").read_text().endswith("\n0.35 to 1200; below 5e-15")
    return tmp_path


@pytest.mark.parametrize(
    ("passed", "collected"),
    [({}, []), ({B: FIRST[B]}, [A, B]), (FIRST | {A: {"miss": [0.3551], "noise": [3e-15]}}, [A, B])],
    ids=["nothing ran", "one was skipped", "rounding noise"],
)
def test_the_page_stands(root, passed, collected):
    ran(root, passed, collected)
    main(True, root)


@pytest.mark.parametrize(
    "passed", [{A: FIRST[A] | {"miss": [0.34]}}, {B: {"miss": [1300]}}, {A: FIRST[A] | {"noise": [6e-15]}}]
)
def test_a_figure_that_moved_fails_until_it_is_renewed(root, passed):
    ran(root, passed)
    with pytest.raises(SystemExit, match="on the page, but the tests give"):
        main(True, root)
    main(False, root)
    main(True, root)


@pytest.mark.parametrize(("passed", "collected"), [({A: {"miss": [0.35]}}, [A, B]), ({}, [B])], ids=["silent", "gone"])
def test_a_figure_that_its_test_no_longer_gives_fails(root, passed, collected):
    ran(root, passed, collected)
    with pytest.raises(SystemExit, match='no test gives the figure "noise"'):
        main(True, root)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("docs/validation.md", "0.35", "0.36", "Make any edit there"),
        ("tests/validation/template.md", "noise", "nois", "no test gives"),
        ("tests/validation/template.md", "range .2g", "range", "cannot read"),
    ],
)
def test_a_wrong_edit_fails(root, file, old, new, words):
    (root / file).write_text((root / file).read_text().replace(old, new))
    with pytest.raises(SystemExit, match=words):
        main(True, root)

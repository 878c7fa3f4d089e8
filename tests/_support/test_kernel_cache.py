import functools
import os
import shutil
import subprocess
import sys
from subprocess import PIPE

import pytest

from odxcorr._support import source_digest
from tests.support import ROOT

PROBE = """
from odxcorr.earth.shadow import apparent_discs
print(apparent_discs((7e6, 0.0, 0.0), (0.0, 1.5e11, 0.0))[1], sum(apparent_discs.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, without its cache."""
    return shutil.copytree(ROOT / "odxcorr", tmp_path / "odxcorr", ignore=shutil.ignore_patterns("__pycache__"))


def run_beside(package, code):
    """Run code with that copy. Return the words that it prints, and then whether it compiled anything."""
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=package.parent, capture_output=True, text=True, check=True)
    return *done.stdout.split(), "Compiling" in done.stderr


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def test_only_an_edit_of_code_recompiles_and_it_does_so_from_another_file(package):
    value, hits, compiled = run_beside(package, PROBE)
    assert (hits, compiled) == ("0", True)

    for file in (package / "earth" / "shadow.py", package / "earth" / "constants.py"):
        edit(file, '"""', '# A new comment, which moves every line.\n\n"""A new docstring. ')
    edit(package / "earth" / "shadow.py", '    """Return the apparent', '    # Another.\n    """Give the apparent')
    for file in (package / "__init__.py", package / "earth" / "__init__.py"):
        file.write_text(file.read_text() + "from odxcorr.earth.constants import DAY\n")
    assert run_beside(package, PROBE) == (value, "1", False)

    edit(package / "earth" / "constants.py", "6_378_137.0", "6_000_000.0")
    assert run_beside(package, PROBE)[0] != value


@pytest.mark.parametrize(
    "statement",
    [
        "import odxcorr.parts.middle",
        "import odxcorr.parts.middle as middle",
        "from odxcorr.parts import middle",
        "from odxcorr.parts.middle import leaf",
        "def late():\n    import odxcorr.parts.middle",
    ],
)
def test_the_cache_key_follows_every_form_of_import(statement, tmp_path, monkeypatch):
    (parts := tmp_path / "odxcorr" / "parts").mkdir(parents=True)
    sources = {"top": statement, "middle": "from odxcorr.parts import leaf", "leaf": "VALUE = 1", "other": "VALUE = 1"}
    for name, source in sources.items():
        (parts / f"{name}.py").write_text(source)
    monkeypatch.setattr(source_digest, "_ROOT", tmp_path)
    monkeypatch.setattr(source_digest, "_summary", source_digest._summary.__wrapped__)  # as in a new process
    key = functools.partial(source_digest.source_digest.__wrapped__, "odxcorr.parts.top")

    before = key()
    edit(parts / "other.py", "1", "2")
    assert key() == before
    edit(parts / "leaf.py", "1", "2")
    assert key() != before


def test_the_second_core_compiles_what_a_run_needs_and_no_integrator():
    code = (
        "import odxcorr.pipeline.precompile as w; w.warm(); from odxcorr.dynamics import propagator, variational;"
        "from odxcorr.estimation import sqrt_covariance;"
        "print(len(variational.propagate_interval.signatures + propagator._propagate_from_grid.signatures));"
        "print(len(getattr(sqrt_covariance.write_root, 'parts', sqrt_covariance.write_root).signatures))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["0", "1"]


KERNEL = """
from odxcorr._support.kernel import kernel

def double(x):
    return 2 * x

double.__module__ = "odxcorr._support.kernel"
double = kernel(double)
"""
BOTH = "print(double(2), double(0.25), sum(double.stats.cache_hits.values()))"


@pytest.fixture
def probe(tmp_path):
    """A module of one tiny kernel, which counts as ours. `probe(code)` starts a process that runs code with it."""
    (tmp_path / "probe.py").write_text(KERNEL)

    def start(code, **env):
        command = [sys.executable, "-B", "-c", f"from probe import double\n{code}"]
        env = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(tmp_path / "cache")} | env
        return subprocess.Popen(command, cwd=tmp_path, env=env, text=True, stdin=PIPE, stdout=PIPE, stderr=PIPE)

    return start


def output(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return out.split(), err


def swap(first, second):
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])


def zero_the_middle(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2 : len(content) // 2 + 100] = bytes(100)
    file.write_bytes(content)


def give_both_signatures_one_file(index, *_):
    index.write_bytes(index.read_bytes().replace(b".2.nbc", b".1.nbc"))


@pytest.mark.campaign
def test_a_bad_cache_heals(probe, tmp_path):
    assert output(probe(BOTH))[0] == ["4", "0.5", "0"]
    stages = [[index, *sorted(index.parent.glob(f"{index.stem}.*.nbc"))] for index in tmp_path.rglob("*.nbi")]
    for damage in (
        give_both_signatures_one_file,
        lambda index, first, second: swap(first, second),
        lambda index, first, second: zero_the_middle(first),
        lambda index, first, second: index.write_bytes(index.read_bytes()[:40]),
    ):
        for files in stages:
            damage(*files)
        *values, hits = output(probe(BOTH))[0]
        assert values == ["4", "0.5"] and int(hits) < 2
    assert output(probe(BOTH)) == (["4", "0.5", "2"], "")


@pytest.mark.campaign
def test_a_cached_caller_finds_a_standalone_kernel_that_was_compiled_again(probe, tmp_path):
    pair = "def half(x):\n    return x / 2\nhalf = kernel(half, standalone=True)\n"
    pair += "@kernel\ndef quarter(x):\n    return half(half(x))\n"
    (tmp_path / "probe.py").write_text(KERNEL + pair)
    code = "from probe import quarter; print(quarter(1.0), sum(quarter.stats.cache_hits.values()))"
    assert output(probe(code))[0] == ["0.25", "0"]
    assert output(probe(code))[0] == ["0.25", "1"]
    for file in list(tmp_path.rglob("*.half_*")):
        file.unlink()
    assert output(probe(f"double(1); {code}"))[0] == ["0.25", "1"]  # `double` shifts numba's count of functions


def test_two_processes_that_save_at_once_keep_both_signatures(probe):
    race = """
import time
from numba.core.caching import IndexDataCacheFile as Files
save_index, save = Files._save_index, double._cache._cache_file.save
Files._save_index = lambda *arguments: time.sleep(0.5) or save_index(*arguments)  # holds the race open
double._cache._cache_file.save = lambda *arguments: print(flush=True) or input() or save(*arguments)
"""
    processes = [probe(f"{race}double({value})") for value in (2, 0.25)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    for process in processes:
        output(process)
    assert output(probe(BOTH))[0] == ["4", "0.5", "2"]


def test_with_no_writable_folder_the_notice_says_why_and_what_to_set(probe, tmp_path):
    (blocked := tmp_path / "__pycache__").touch()  # a file in the way stops root too
    values, notice = output(probe(BOTH, **dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))))
    assert values == ["4", "0.5", "0"] and "NUMBA_CACHE_DIR" in notice and "first time" not in notice


def test_a_cache_that_fills_up_stops_nothing(probe):
    values, notice = output(probe(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); {BOTH}"))
    assert values == ["4", "0.5", "0"] and notice.count("NUMBA_CACHE_DIR") == 1

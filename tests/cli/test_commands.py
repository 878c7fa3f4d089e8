import json

from tests.support import EXAMPLE, cli


def test_init_then_run_prints_the_table_and_overwrites_nothing(tmp_path):
    done = cli("init", cwd=tmp_path)
    assert done.returncode == 0 and len(done.stdout.splitlines()) == 2 and "init --list" in done.stdout
    (tmp_path / "scenario.toml").write_text(mine := EXAMPLE.read_text() + "# mine\n")
    assert cli("init", cwd=tmp_path).returncode == 2 and (tmp_path / "scenario.toml").read_text() == mine
    done = cli("run", "scenario.toml", "-o", "out", cwd=tmp_path)
    assert done.returncode == 0 and all(f"\n{span} " in done.stdout for span in ("12 h", "6 h", "3 h", "90 min"))


def test_json_stands_alone_and_bad_input_leaves_the_earlier_result(tmp_path):
    settings = "--set", "conjunction.spans=[30 h, 31 h]", "--set", "crosslinks.Link.range.noise=1 m"
    done = cli("run", EXAMPLE, "-o", tmp_path, "--json", *settings)
    assert json.loads(done.stdout) == json.loads((tmp_path / "summary.json").read_text())
    assert [record["span_s"] for record in json.loads(done.stdout)["conjunctions"]] == [108000, 111600]
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    failed = cli("run", EXAMPLE, "-o", tmp_path, "--set", "objects.Wing.orbit.miss=[900, 0, 0] km")
    assert (failed.returncode, failed.stdout) == (2, "")
    assert "never meet" in failed.stderr and "Traceback" not in failed.stderr
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before

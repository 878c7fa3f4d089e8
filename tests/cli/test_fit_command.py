"""What `odxcorr fit` prints and draws."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import odxcorr
from odxcorr.datasets.fit import fit_dataset
from tests.studies.hindcasts import as_real, pair
from tests.test_manual import run_commands


@pytest.mark.expect("keys_undetermined", "stated_value_doubted")
def test_the_table_the_json_and_the_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    as_real(pair(12), tmp_path / "real")
    command = 'odxcorr fit real/scenario.toml -o out --free "*.gnss.noise" --free "*.density_error.sigma"'
    run_commands(f'{command} --set "objects.A.gnss.noise=4 m"')
    printed = " ".join(capsys.readouterr().out.split())
    fitted = xr.load_dataset("out/fit.nc").sel(key="objects.A.gnss.noise")
    assert f"objects.A.gnss.noise m 4.00 {float(fitted.value):#.3g} {float(fitted.lower):#.3g} to" in printed
    assert "Not determined, and left as stated: forces.density_error.sigma." in printed
    assert "odxcorr run out/scenario.toml" in printed
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<h1>Fitted error models</h1>" in page
    assert "<svg" in page and "What it rests on" in page
    assert "The data reject 1 stated value: objects.A.gnss.noise is" in re.sub("<[^>]+>", "", page)

    run_commands(f"{command} --json --no-report")
    summary = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert summary["undetermined"] == ["forces.density_error.sigma"]
    assert [record["value"] for record in summary["keys"]] == xr.load_dataset("out/fit.nc").value.values.tolist()
    assert summary["stages"]["fitted"]["log_likelihood"] >= summary["stages"]["stated"]["log_likelihood"]
    assert odxcorr.load_scenario(summary["scenario"])


def test_the_plot_takes_means_and_values_without_bounds():
    keys = dict.fromkeys(["objects.A.noise", "forces.density_error.mean", "objects.A.half_life", "forces.length"], "1")
    numbers = {
        "stated": np.array([2, 0, np.inf, 0]),
        "value": np.array([1, -0.2, 50, 0]),
        "lower": np.array([0.5, -0.3, 25, 0]),
        "upper": np.array([3, -0.1, np.inf, np.inf]),
    }
    dataset = fit_dataset(keys, numbers, np.array([True, True, True, False]), [""] * 4)
    ax = odxcorr.plot.fitted_values(dataset, Figure().subplots())
    assert_allclose(ax.lines[-1].get_xdata(), [0.5, 0.8, 1])
    assert_allclose([ends[:, 0] for ends in ax.collections[0].get_segments()][:2], [[0.25, 1.5], [0.7, 0.9]])
    assert ax.get_yticklabels()[2].get_text() == "A.half_life (was inf)"

"""Writing the scenario that filters a simulation's tracking files."""

import tomllib
from functools import lru_cache

import tomli_w

from odxcorr._support.arrays import Floats
from odxcorr.scenario.file_names import relocated
from odxcorr.scenario.includes import expand
from odxcorr.scenario.loading import Scenario
from odxcorr.scenario.validation import merge
from odxcorr.state_layout import split_orbits

_HEADING = "# Filters the simulated tracking beside it. Each orbit is a prior mean, drawn about the truth.\n"


def filtering_scenario(
    scenario: Scenario, files: list[str], state: Floats, true_noise: Floats, filter_noise: Floats
) -> str:
    """Return TOML with `scenario`'s models, which reads tracking `files` and starts from this joint `state` (n,).

    The two acceleration noises (objects, 3) are written out, since automatic noise would change with the orbit.
    """
    config, data = scenario._config, relocated(expand(scenario._started, []))
    orbits = split_orbits(state, len(config.system.objects))
    data.pop("seed", None)
    data.setdefault("tracking", {})["files"] = files
    data["tracking"].pop("two_way", None)
    if joint := config.true_system.joint_prior:
        means = dict(zip(config.system.layout.labels, config.system.layout.column("mean").tolist(), strict=True))
        if joint.mean is not None:
            means |= zip(joint.labels, joint.mean.tolist(), strict=True)
        means |= zip(config.true_system.layout.labels, state.tolist(), strict=True)
        data["joint_prior"]["mean"] = [means.get(label, 0.0) for label in joint.labels]
    for index, (name, table) in enumerate(data["objects"].items()):
        table["orbit"] = {
            "epoch": data["start"],
            "frame": "GCRF",
            "position": f"{orbits[index, :3].tolist()} m",
            "velocity": f"{orbits[index, 3:].tolist()} m/s",
        }
        table["acceleration_noise"] = f"{true_noise[index].tolist()} m2/s3"
        if (filter_noise[index] != true_noise[index]).any():
            assumed = {"acceleration_noise": f"{filter_noise[index].tolist()} m2/s3"}
            data["filter"] = merge(data["filter"], {"objects": {name: assumed}})
        table.get("gnss", {}).pop("windows", None)
    for group in ("sensors", "stations", "crosslinks"):
        for table in data.get(group, {}).values():
            table.pop("two_way", None)
            table.pop("windows", None)  # they depend on the true period, and the files hold nothing outside them
    return _HEADING + tomli_w.dumps(data)


@lru_cache(maxsize=4)
def plain_scenario(text: str) -> str:
    """Return a scenario's TOML without its comments and its spacing."""
    try:
        return tomli_w.dumps(tomllib.loads(text))
    except tomllib.TOMLDecodeError:  # the scenario's reader mends more than TOML allows
        return text

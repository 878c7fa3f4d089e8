"""The text of a scenario whose priors are a conjunction message's states and covariances.

A message's covariance holds at TCA, and most of it is the error of the density forecast, s^2 G G' (Casali and others
2018). That error has not happened yet, so no tracking can remove it. It is taken out of each prior, and put back as the
shared density error.
"""

import json
import string
from pathlib import Path

import numpy as np

from odxcorr import limits
from odxcorr._support.arrays import Floats, gram, matrix_root
from odxcorr._support.resources import data_path
from odxcorr.dynamics.forces.base import DENSITY
from odxcorr.dynamics.propagator import propagate
from odxcorr.earth import time
from odxcorr.earth.frames import rtn_matrix
from odxcorr.errors import printable
from odxcorr.formats.message import Message
from odxcorr.scenario.arc import arc, environment, following
from odxcorr.scenario.loading import config_from_text
from odxcorr.scenario.names import file_name
from odxcorr.scenario.run_config import RunConfig

_USUAL_RATIOS = np.array([0.022, 0.013])  # coefficient times area over mass (m2/kg), for drag and for solar pressure
_USUAL_RADIUS, _USUAL_LEAD = 20.0, 3 * time.DAY
_DENSITY_SIGMA = 0.2  # only its product with the sensitivities counts
NO_DENSITY = (
    "The message has no density terms, so its errors are taken as independent, and as present from the start. "
    "Tracking will seem to remove more of them than it can."
)
_OBJECT = """[objects.{name}]
{identifiers}radius = "{radius!r} m"   # half of the pair's
mass = "100 kg"                # these four matter only as coefficient times area over mass
area = "1 m2"
drag_coefficient = {ratios[0]:.6g}
reflectivity = {ratios[1]:.6g}
acceleration_noise = "0 m2/s3" # the message's covariance holds what there is
orbit = {{ epoch = {tca}, position = "{position} m", velocity = "{velocity} m/s" }}

[objects.{name}.prior]   # the message's, in RTN and SI, with any density term apart
epoch = {tca}
{sensitivity}covariance = [
{rows}
]
"""


def hard_body_radius(message: Message) -> float:
    return message.radius or _USUAL_RADIUS


class ScenarioDraft:
    """A scenario in the making. `root` (12, any) is that of the message's checked covariance."""

    def __init__(self, message: Message, root: Floats, has_cross: bool) -> None:
        assert message.instant is not None
        self.message, self.tca, self.roots = message, message.instant, root.reshape(2, 6, -1)
        lead = self.tca - (message.created or self.tca)
        self.start = self.tca - (lead if 0 < lead < limits.ARC_DAYS * time.DAY / 10 else _USUAL_LEAD)
        self.density = message.density if has_cross and message.density is not None else np.zeros((2, 6))
        self.has_density = bool(self.density.any())
        self.ratios = np.where((message.ratios > 0) & (message.ratios <= 1), message.ratios, _USUAL_RATIOS)
        self.assumptions = []
        if not message.radius:
            self.assumptions.append(f"There is no hard-body radius; {_USUAL_RADIUS:g} m is assumed.")
        if self.start != message.created:
            self.assumptions.append(
                "The message was not made shortly before TCA; the scenario starts 3 days before it."
            )
        if not self.has_density:
            self.assumptions.append(NO_DENSITY)
        if has_cross and not self.has_density:
            self.assumptions.append("The message's own cross block is left out.")

    def finish(self, path: Path) -> str:
        """Return the checked text of the scenario that is to stand at `path`."""
        where = Path(f"{self.message.where}, as {path}")
        if self.has_density:
            for _ in range(2):  # the sensitivity is nearly proportional to the drag, so this settles at once
                self._fit_drag(config_from_text(where, self._text()))
        config_from_text(where, self._text())
        return self._text()

    def _fit_drag(self, config: RunConfig) -> None:
        """Size each object's drag so that the shared density moves it as far as the message says."""
        env, lead = environment(config, *arc(config)), float(config.system.clock.seconds(self.tca))
        for i, (craft, state) in enumerate(zip(config.system.objects, self.message.states, strict=True)):
            with following(config):
                back = propagate(env, craft.packed(config.system.forces), lead, state, -lead, size=7 + DENSITY)[1]
            sensitivity = -np.linalg.solve(back[:6, :6], back[:6, 6 + DENSITY])[:3] * _DENSITY_SIGMA
            if (overlap := sensitivity @ self.density[i, :3]) > 0:
                self.ratios[i, 0] = np.clip(self.ratios[i, 0] * overlap / (sensitivity @ sensitivity), 1e-6, 1.0)

    def _text(self) -> str:
        names = [printable(name).replace(".", "_").strip()[:100] or "_" for name in self.message.names]
        if file_name(names[0]) == file_name(names[1]):
            names = [f"{name} {number}" for number, name in enumerate(names, 1)]
        density = ""
        if self.has_density:
            comment = "# the density forecast's error: shared, and constant"
            density = f"density_error = {{ sigma = {_DENSITY_SIGMA} }}   {comment}\n"
        miss = np.linalg.norm(self.message.states[1, :3] - self.message.states[0, :3])
        return string.Template(data_path("from_cdm.template").read_text(encoding="utf-8")).substitute(
            start=_quoted_time(self.start),
            tca=_quoted_time(self.tca),
            density=density,
            objects="\n".join(self._object(i, name) for i, name in enumerate(names)),
            max_miss=f"{max(100, miss / 500):.0f}",
        )

    def _object(self, i: int, name: str) -> str:
        state = self.message.states[i]
        root, density = rtn_matrix(state) @ self.roots[i], rtn_matrix(state) @ self.density[i]
        sensitivity = f"density_sensitivity = {(density / _DENSITY_SIGMA).tolist()}\n" if self.has_density else ""
        if density.any():  # where rounding makes the difference slightly indefinite, `matrix_root` forgives it
            root, _ = matrix_root(gram(root) - np.outer(density, density))
        identifiers = {key: value for key, value in self.message.identifiers[i]._asdict().items() if value}
        return _OBJECT.format(
            identifiers="".join(f"{key} = {_quoted(printable(value))}\n" for key, value in identifiers.items()),
            name=_quoted(name),
            radius=hard_body_radius(self.message) / 2,
            ratios=100 * self.ratios[i],
            tca=_quoted_time(self.tca),
            position=state[:3].tolist(),
            velocity=state[3:].tolist(),
            sensitivity=sensitivity,
            rows="\n".join(f"    {row[: k + 1]}," for k, row in enumerate(gram(root).tolist())),
        )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _quoted_time(instant: int) -> str:
    return f'"{time.format_time(instant, 9)}"'

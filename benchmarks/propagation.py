"""One day of low orbit with its STM, in a 20x20 field, each tool just tight enough for 1 cm."""

import os
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import astropy_iers_data
import numpy as np

from benchmarks import java, scenarios
from benchmarks.timing import Line, agree, best, forget_tables, versus
from odxcorr.dynamics import kepler
from odxcorr.dynamics.force_model import Forces, make_environment
from odxcorr.dynamics.forces.base import FIRST_BURN
from odxcorr.dynamics.propagator import propagate
from odxcorr.earth import atmosphere
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.earth.time import Clock, parse_time
from odxcorr.formats.icgem import bundled_field

_DAY, _ACCURACY = 86400.0, 0.01
_STATE = kepler.from_elements(6878e3, 0.001, 1.7, 0.5, 0.0, 0.0, bundled_field().mu)
Peer = Callable[[float], tuple[Any, Any]]  # the last position and the transition matrix, for a tolerance


def _ours() -> tuple[Any, Any]:
    forces = Forces(bundled_field(), 20, 20, atmosphere.VACUUM, SpaceWeather(), False, False, False)
    env = make_environment(forces, Clock(parse_time(str(scenarios.START))), 0.0, _DAY, [_STATE])
    return propagate(env, np.zeros(FIRST_BURN), 0.0, _STATE, _DAY)


def _satkit(folder: Path) -> Peer:
    shutil.copy(astropy_iers_data.IERS_A_FILE, folder / "finals2000A.all")
    (folder / "linux_p1550p2650.440").symlink_to(java.peer_data("linux_p1550p2650.440"))
    os.environ |= {"SATKIT_OFFLINE": "1", "SATKIT_DATA": str(folder)}
    import satkit

    start, off = satkit.time(f"{scenarios.START}Z"), ("sun_gravity", "moon_gravity", "relativistic_correction")
    plain = {f"use_{force}": False for force in off} | {"tide_model": satkit.tidemodel.none, "enable_interp": False}

    def run_peer(tolerance: float) -> tuple[Any, Any]:
        settings = satkit.propsettings(
            abs_error=tolerance * 1e-7, rel_error=tolerance * 1e-7, gravity_degree=20, **plain
        )
        end = satkit.propagate(_STATE, start, duration_secs=_DAY, output_phi=True, propsettings=settings)
        return end.pos, end.phi

    return run_peer


def _orekit() -> Peer:
    java.start_orekit(java.BUNDLED_FIELD)
    from org.hipparchus.ode.nonstiff import DormandPrince853Integrator
    from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel
    from org.orekit.orbits import OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator

    from benchmarks import orekit_models as models

    def run_peer(tolerance: float) -> tuple[Any, Any]:
        orbit = models.orbit(_STATE.tolist())
        bounds = NumericalPropagator.tolerances(tolerance, orbit, OrbitType.CARTESIAN)
        propagator = NumericalPropagator(DormandPrince853Integrator(1e-3, 300.0, *bounds))
        propagator.setOrbitType(OrbitType.CARTESIAN)
        propagator.addForceModel(HolmesFeatherstoneAttractionModel(models.ITRF, models.FIELD))
        propagator.setInitialState(SpacecraftState(orbit))
        matrices = propagator.setupMatricesComputation("transition", None, None)
        end = propagator.propagate(models.EPOCH.shiftedBy(_DAY))
        return np.array(models.numbers(end)[:3]), np.array(matrices.getStateTransitionMatrix(end).getData())

    return run_peer


def measure(folder: Path) -> Iterator[Line]:
    for name, run_peer in (("satkit", _satkit(folder)), ("Orekit", _orekit())):
        exact = run_peer(1e-7)[0]
        loosest = next(
            t for t in np.logspace(-1, -7, 19).tolist() if np.linalg.norm(run_peer(t)[0] - exact) < _ACCURACY
        )
        theirs, (_, matrix) = best(partial(run_peer, loosest), 30)
        ours, (state, stm) = best(_ours, 30, forget_tables)
        agree(f"the last position (m), with {name}'s tightest,", np.linalg.norm(state[:3] - exact), _ACCURACY)
        gap = np.linalg.norm(stm - matrix) / np.linalg.norm(stm)
        agree("the STM", gap, 1e-4)
        yield versus("a day of low orbit with its STM, 20x20, to 1 cm", ours, name, theirs)

import numpy as np
from numpy.testing import assert_array_equal

from odxcorr.dynamics.propagator import Forcing, Trajectory
from odxcorr.scenario.arc import environment
from odxcorr.scenario.loading import config_of
from odxcorr.simulation.remembered_orbits import forget_trajectories, remembered_trajectory
from tests.support import short


def test_an_orbit_is_reused_only_if_all_that_it_depends_on_is_the_same():
    config = config_of(short())
    env, craft = environment(config, 0.0, 900.0), config.system.objects[0].packed(config.system.forces)
    base = [env, craft, Forcing.steady(), 0.0, config.anchors[0], 0.0, 600.0]
    changes = [
        (0, env._replace(moon=not env.moon)),
        (0, env._replace(gravity=env.gravity._replace(mu=1.001 * env.gravity.mu))),
        (1, np.append(2 * craft[0], craft[1:])),
        (2, Forcing.steady(Forcing.steady().levels + 1e-6)),
        (3, 1.0),
        (4, config.anchors[1]),
        (6, 900.0),
    ]
    first = remembered_trajectory(*base)
    first.at([100.0, 500.0])[:] = 0.0  # a caller may write into what it gets
    assert remembered_trajectory(env, craft.copy(), *base[2:]) is first
    for place, value in [(0, env), *changes]:
        arguments = [*base[:place], value, *base[place + 1 :]]
        remembered, fresh = remembered_trajectory(*arguments), Trajectory(*arguments)
        assert_array_equal(remembered.at([100.0, 500.0]), fresh.at([100.0, 500.0]))
        assert_array_equal(remembered.times, fresh.times)
    forget_trajectories()
    assert remembered_trajectory(*base) is not first

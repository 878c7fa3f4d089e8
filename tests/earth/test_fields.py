import numpy as np
import pymsis
import pytest
from numpy.testing import assert_allclose
from scipy.special import sph_legendre_p_all

from odxcorr import InputError
from odxcorr.earth import atmosphere, frames, gravity, shadow
from odxcorr.earth.constants import ASTRONOMICAL_UNIT, EARTH_RADIUS
from odxcorr.earth.space_weather import SpaceWeather
from odxcorr.formats.icgem import bundled_field, read_icgem
from tests.support import CLOCK, jacobian


@pytest.mark.parametrize(("degree", "order"), [(2, 0), (12, 5), (70, 70)])
def test_gravity_is_the_gradient_of_the_potential_from_scipy(degree, order):
    field = bundled_field()

    def potential(p):
        r, n, m = np.linalg.norm(p), np.arange(degree + 1)[:, None], np.arange(order + 1)
        legendre = sph_legendre_p_all(degree, order, np.arccos(p[2] / r))[0, :, : order + 1]
        legendre = legendre * (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m, 2, 1))
        terms = (field.coefficients[: degree + 1, : order + 1] * np.exp(1j * m * np.arctan2(p[1], p[0]))).real
        return field.mu / r * np.sum(((field.radius / r) ** n * legendre * terms)[1:])

    point = np.array([3.1e6, -4.2e6, 4.1e6])
    ours = gravity.acceleration_and_gradient(gravity.truncate(field, degree, order), point[None])[:3, 0]
    assert_allclose(ours, jacobian(potential, point, 500.0), rtol=0, atol=1e-11)


def test_an_unnormalised_file_gives_the_same_field(tmp_path):
    head = "earth_gravity_constant 3.986004415D+14\nradius 6378136.3\nnorm unnormalized\nend_of_head\n"
    (path := tmp_path / "j2.gfc").write_text(head + "gfc 2 0 -1.0826267D-03 0\n")
    assert_allclose(gravity.truncate(read_icgem(path), 2, 0).j2, 1.0826267e-3, rtol=1e-14)
    path.write_text(head + "gfc 2 0 oops 0\n")
    with pytest.raises(InputError, match=r"j2\.gfc: line 5"):
        read_icgem(path)


@pytest.mark.parametrize("version", ["00", "2.1"])
def test_the_density_table_is_within_half_a_per_cent_of_msis(version):
    rng, count = np.random.default_rng(1), 1000
    t, latitude = rng.uniform(0, 86400, count), np.arcsin(rng.uniform(-1, 1, count))
    longitude, height = rng.uniform(-np.pi, np.pi, count), rng.uniform(200e3, 900e3, count)
    air = atmosphere.tabulate_msis(CLOCK, 0, 86400, 200e3, 900e3, SpaceWeather(180, 140, 27, version))
    place = np.degrees(longitude), np.degrees(latitude), height / 1e3
    exact = pymsis.calculate(CLOCK.utc(t), *place, [180] * count, [140] * count, [[27] * 7] * count, version=version)
    points = frames.from_geodetic(latitude, longitude, height)
    error = [atmosphere.density(air, when, tuple(point))[0] for when, point in zip(t, points, strict=True)] / exact[
        :, 0
    ] - 1
    assert np.sqrt(np.mean(error**2)) < 0.005
    assert np.abs(error).max() < 0.03


def test_the_exponential_atmosphere_has_the_published_scale_heights():
    for height, density, scale in [
        (200e3, 2.789e-10, 37.105e3),
        (500e3, 6.967e-13, 63.822e3),
        (900e3, 5.245e-15, 181.05e3),
    ]:
        assert_allclose(atmosphere.exponential_density(height), (density, -1 / scale), rtol=5e-4)


def test_the_shadow_matches_rays_cast_at_the_sun():
    sun, grid = np.array([ASTRONOMICAL_UNIT, 0, 0]), np.linspace(-1, 1, 401)
    y, z = (axis[np.hypot(*np.meshgrid(grid, grid)) <= 1] for axis in np.meshgrid(grid, grid))
    for offset in (-40e3, -20e3, 0, 15e3, 40e3):
        position = np.array([-7e6, EARTH_RADIUS + offset, 0])
        rays = sun + 6.957e8 * np.column_stack([0 * y, y, z]) - position
        clear = np.linalg.norm(np.cross(position, rays), axis=1) / np.linalg.norm(rays, axis=1) > EARTH_RADIUS
        assert abs(shadow.sunlit_fraction(tuple(position), tuple(sun))[0] - clear.mean()) < 0.003

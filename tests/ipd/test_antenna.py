import numpy as np
import pytest

from labctl_sim.antenna import IMPEDANCE_OHM, DipoleArray, true_peak_w_per_m2

STEERED = DipoleArray(28e9, (3, -2, 1), (4, 2), 0.4, (1, 0.5j, 0.7 - 0.2j), (30, -10), 0.02)


def test_the_flux_through_a_sphere_is_the_radiated_power():
    cosines, weights = np.polynomial.legendre.leggauss(40)
    cos, turn = np.meshgrid(cosines, np.arange(80) * np.pi / 40, indexing="ij")
    sin = np.sqrt(1 - cos**2)
    outward = np.stack([sin * np.cos(turn), sin * np.sin(turn), cos], axis=-1)
    e, h = STEERED.fields(STEERED.centre_mm + 15 * outward)
    flux = (np.cross(e, h.conj()).real * outward).sum(axis=-1)
    assert weights @ flux.mean(axis=1) * 2 * np.pi * 0.015**2 == pytest.approx(0.02, rel=1e-6)


def test_near_fields_obey_both_curl_equations():
    point, k = np.array([4.0, 1.0, 2.0]), 2 * np.pi / STEERED.wavelength_mm
    ahead, behind = (np.array(STEERED.fields(point + s * np.eye(3))) for s in (1e-4, -1e-4))
    curl_e, curl_h = np.cross(np.eye(3), (ahead - behind) / 2e-4).sum(axis=1)
    e, h = STEERED.fields(point)
    assert curl_e == pytest.approx(-1j * k * IMPEDANCE_OHM * h, rel=1e-5)
    assert curl_h == pytest.approx(1j * k * e / IMPEDANCE_OHM, rel=1e-5)


def test_the_beam_points_where_it_is_steered():
    angles = np.radians(np.arange(-80, 81))
    array = DipoleArray(300e9, elements=(8, 1), polarisation="y", steer_deg=(25, 0))
    e, _ = array.fields(1000 * np.stack([np.sin(angles), 0 * angles, np.cos(angles)], axis=-1))
    assert np.degrees(angles[np.linalg.norm(e, axis=-1).argmax()]) == pytest.approx(25)


@pytest.mark.parametrize("definition", ["normal", "total", "modulus"])
def test_far_from_one_dipole_the_peak_follows_its_gain(definition):
    array = DipoleArray(6e9, elements=(1, 1), power_w=1)
    assert true_peak_w_per_m2(array, 500, 1, definition) == pytest.approx(
        1.5 / (4 * np.pi * 0.5**2), rel=1e-3
    )

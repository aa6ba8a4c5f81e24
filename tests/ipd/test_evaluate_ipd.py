import math
from dataclasses import replace

import numpy as np
import pytest

from ipd_accuracy import Case
from labctl_sim.antenna import DipoleArray, true_peak_w_per_m2

CASE = Case(DipoleArray(28e9, polarisation="circular", steer_deg=(0, 25)), (5.0,), 4.0, 8 / 3, 22)


def write_scan(folder, case):
    """With rounded positions, and rows in no order."""
    axis, e = case.scan()
    z, x, y = np.meshgrid(case.planes_mm, axis.round(2), axis.round(2), indexing="ij")
    if len(e) == 1:
        names, values = "ex_re,ex_im,ey_re,ey_im", e[..., :2].copy().view(float)
    else:
        names, values = "ex_abs,ey_abs,ez_abs", np.abs(e)
    rows = np.column_stack([x.ravel(), y.ravel(), z.ravel(), values.reshape(x.size, -1)])
    rows = np.random.default_rng(0).permutation(rows)
    path = folder / "scan.csv"
    np.savetxt(path, rows, "%.6g", ",", header=f"x_mm,y_mm,z_mm,{names}", comments="")
    return path


def evaluate(cli, path, *flags):
    return cli("evaluate", "ipd", path, "--frequency", "28GHz", "--plane", "4mm", *flags)


@pytest.mark.parametrize(("planes_mm", "tolerance_db"), [((5.0,), 0.2), ((4.0, 6.7), 0.6)])
def test_ipd_3_both_areas_and_all_definitions_are_given(cli, tmp_path, planes_mm, tolerance_db):
    outcome = evaluate(cli, write_scan(tmp_path, replace(CASE, planes_mm=planes_mm)), "--json")
    assert (outcome.code, outcome.json["findings"]) == (0, [])
    for name, area_cm2 in (("4cm2", 4), ("1cm2", 1)):
        for definition in ("normal", "total", "modulus"):
            true = true_peak_w_per_m2(CASE.array, 4.0, area_cm2, definition)
            found = outcome.json["peak_ipd_w_per_m2"][name][definition]
            assert abs(10 * math.log10(found / true)) < tolerance_db


def test_ipd_4_a_square_that_does_not_fit_is_null(cli, tmp_path):
    path = write_scan(tmp_path, replace(CASE, reach_mm=7))
    outcome = evaluate(cli, path, "--json")
    peaks = outcome.json["peak_ipd_w_per_m2"]
    assert outcome.code == 0
    assert peaks["4cm2"] == {"normal": None, "total": None, "modulus": None}
    assert peaks["1cm2"]["total"] > 0
    assert ("IPD-4", "error") in [(f["rule"], f["severity"]) for f in outcome.json["findings"]]
    assert "does not fit" in evaluate(cli, path).out


def test_ipd_1_ipd_5_the_text_gives_numbers_places_and_findings(cli, tmp_path):
    outcome = evaluate(cli, write_scan(tmp_path, CASE), "--source", "2.5mm")
    assert outcome.code == 0
    for part in ("4 cm2, the limit's area", "W/m2  at x = ", "warning IPD-1", "info IPD-5"):
        assert part in outcome.out


def test_a_scan_that_cannot_be_evaluated_names_the_file(cli, tmp_path):
    outcome = evaluate(cli, write_scan(tmp_path, replace(CASE, reach_mm=2)))
    assert outcome.code == 2
    assert "scan.csv: The scan has 3 by 3 points" in outcome.err

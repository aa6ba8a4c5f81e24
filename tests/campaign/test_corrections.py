"""From the measured value to the reported one, and to the verdict."""

import math

import pytest

from campaigns import QUIET, bench, body, budget, by_hand, events, lte, rules, saved, sequence
from labctl import ConditionError, InputError


def with_step(percent, **scenario):
    fault = {"kind": "power_step", "by": f"{percent} %", "after_readings": 25}
    return {**QUIET, "faults": [fault], **scenario}


@pytest.mark.parametrize("band", [lte(), by_hand()], ids=["call", "operator"])
@pytest.mark.parametrize(("percent", "factor"), [(-4.9, 1), (4.9, 1), (-5.1, 1.051), (5.1, 1.051)])
def test_drf_2_only_drift_over_5_percent_raises_the_result(sim_bench, band, percent, factor):
    run = sim_bench.run(sequence(bands=[band]), with_step(percent))

    (measurement,) = run.measurements
    assert measurement["drift_percent"] == pytest.approx(abs(percent), abs=0.01)
    assert measurement["factors"]["drift"] == pytest.approx(factor, abs=1e-4)
    assert measurement["reported"] == pytest.approx(
        measurement["measured"] * math.prod(measurement["factors"].values())
    )
    assert ("DRF-2" in rules(run)) == (factor > 1)


def test_drf_2_the_sequence_can_ask_to_repeat_instead(sim_bench):
    run = sim_bench.run(sequence(body(drift="repeat")), with_step(-8))

    assert "DRF-2" in run.summary["superseded"][0]["reason"]
    assert run.measurements[0]["factors"]["drift"] == 1


def test_dut_3_a_lowered_power_is_scaled_to_the_maximum(sim_bench):
    run = sim_bench.run(sequence(bands=[lte(lowered_power="20 dBm")]), QUIET)

    (measurement,) = run.measurements
    assert measurement["factors"]["power"] == pytest.approx(10**0.3)
    assert measurement["reported"] == pytest.approx(sim_bench.true_value(measurement), rel=0.01)


def test_dut_3_a_weak_sample_is_scaled_by_its_read_back_or_stated_power(sim_bench):
    bands = [lte(), by_hand(measured_power="16.53 dBm")]
    run = sim_bench.run(
        sequence(bands=bands), {**QUIET, "bands": {"LTE": {"power_offset": "-1 dB"}}}
    )

    assert [m["factors"]["power"] for m in run.measurements] == pytest.approx([10**0.1, 10**0.047])
    for measurement in run.measurements:
        assert measurement["reported"] == pytest.approx(sim_bench.true_value(measurement), rel=0.01)


def test_dut_3_apd_may_not_be_measured_at_a_lowered_power(sim_bench):
    band = by_hand(at="7 GHz", lowered_power="10 dBm")
    with pytest.raises(InputError, match="DUT-3"):
        sim_bench.run(sequence(body(kind="apd"), bands=[band]))


@pytest.mark.parametrize(("conductivity", "factor"), [(-8, 1 + 0.08 * 0.3601), (8, 1)])
def test_liq_6_only_a_liquid_that_reads_low_is_corrected(sim_bench, conductivity, factor):
    # LIQ-6's cubic for conductivity is 0.3601 at 1.95 GHz.
    liquid = {"permittivity": "0 %", "conductivity": f"{conductivity} %", "ageing": "0 %"}
    (measurement,) = sim_bench.run(sequence(), {**QUIET, "liquid": liquid}).measurements

    assert measurement["factors"]["liquid"] == pytest.approx(factor, abs=0.002)
    assert measurement["reported"] >= 0.99 * sim_bench.true_value(measurement)


def test_liq_6_only_head_sar_and_apd_may_leave_the_correction_out(sim_bench):
    liquid = {"liquid": {"permittivity": "4 %", "conductivity": "-4 %"}}
    tests = body(liquid_correction=False), {"head_sar": {"liquid_correction": False}}
    run = sim_bench.run(sequence(*tests), liquid)

    assert {m["position"]: m["factors"]["liquid"] > 1 for m in run.measurements} == {
        "back": True,
        **dict.fromkeys(("left_cheek", "left_tilt", "right_cheek", "right_tilt"), False),
    }


def test_liq_5_sar_uses_the_measured_conductivity(sim_bench):
    (measurement,) = sim_bench.run(sequence(), {"liquid": {"conductivity": "7 %"}}).measurements

    assert measurement["details"]["conductivity_s_per_m"] == pytest.approx(1.4 * 1.07, rel=0.005)


@pytest.mark.parametrize(
    ("test", "band", "percent", "factor"),
    [
        ("body_sar", lte(), 30, 1),
        ("body_sar", lte(), 42, 1.12),
        ("apd", by_hand(at="6.5 GHz"), 40, 0.7 + math.hypot(0.40, 2 * 0.135 / math.sqrt(3))),
        ("ipd", by_hand(at="28 GHz"), 70, 1.12),
    ],
    ids=["at the bound", "unc_1", "unc_2", "unc_3"],
)
def test_unc_1_unc_2_unc_3_a_large_uncertainty_raises_the_result(
    sim_bench, test, band, percent, factor
):
    uncertain = bench(uncertainty={"sar": budget(percent), "ipd": budget(percent)})
    run = sim_bench.run(sequence(body(kind=test), bands=[band]), bench=uncertain)

    assert run.measurements[0]["factors"]["uncertainty"] == pytest.approx(factor)


def test_unc_4_the_corrected_value_is_what_fails(sim_bench):
    uncertain = bench(uncertainty={"sar": budget(42)})
    run = sim_bench.run(sequence(), {"bands": {"LTE": {"ratio": 0.95}}}, uncertain)

    assert run.measurements[0]["measured"] < 2 < run.measurements[0]["reported"]
    assert run.verdict == "fail"


def test_lim_1_frq_5_one_position_over_the_limit_is_exit_1(cli, tmp_path):
    scenario = saved(tmp_path / "hot.yaml", {"bands": {"LTE": {"ratio": 1.03}}})
    path = saved(tmp_path / "sequence.yaml", sequence(body("top", "back")))
    ran = cli(
        "run",
        path,
        "--bench",
        "sim",
        "--scenario",
        scenario,
        "--out",
        tmp_path / "run",
        "--yes",
        "--json",
    )

    assert (ran.code, ran.json["verdict"], ran.json["status"]) == (1, "fail", "complete")
    assert [m["reported"] > m["limit"] for m in ran.json["measurements"]] == [False, True]
    assert ran.json["findings"][0]["rule"] == "LIM-1"
    assert cli("show", tmp_path / "run", "--json").json == ran.json


def test_lim_1_limbs_and_the_controlled_environment_have_their_own_limits(sim_bench):
    hot = {"bands": {"LTE": {"ratio": 1.5}}}
    limbs = sim_bench.run(sequence(body(limbs=True)), hot)
    controlled = sim_bench.run({**sequence(), "environment": "controlled"}, hot)

    assert (limbs.verdict, limbs.measurements[0]["limit"]) == ("pass", 4)
    assert (controlled.verdict, controlled.measurements[0]["limit"]) == ("pass", 10)
    assert any("certification" in finding.message for finding in controlled.findings)


def test_dut_2_a_device_that_never_transmits_is_no_pass(sim_bench):
    with pytest.raises(ConditionError, match="SCN-8"):
        sim_bench.run(sequence(bands=[by_hand()]), {"faults": [{"kind": "never_transmits"}]})

    assert sim_bench.result.verdict is None


def test_scn_8_a_silent_face_counts_only_if_the_band_shows_elsewhere(sim_bench):
    silent_top = {"bands": {"WLAN": {"positions": {"top": 0}}}}
    both = sim_bench.run(sequence(body("back", "top"), bands=[by_hand()]), silent_top)
    assert (both.verdict, both.measurements[1]["reported"] < 0.005) == ("pass", True)
    assert any(e["text"] == "yes" for e in events(sim_bench.folder, "answer"))

    alone = sim_bench.run(sequence(body("top"), bands=[by_hand()]), silent_top)
    assert (alone.verdict, rules(alone, "error")) == ("invalid", {"DUT-2"})

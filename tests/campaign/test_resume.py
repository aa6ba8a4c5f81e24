"""A kill leaves a journal that ends anywhere, RF on, and the probe in the liquid."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns import Scripted, body, by_hand, events, lte, prompts, sequence
from labctl.instruments.roles import Answer
from labctl.testing import SimulatedBench


def cut(sim_bench, keep_bytes):
    """Returns the whole lines that are left."""
    path = sim_bench.folder / "journal.jsonl"
    kept = path.read_bytes()[:keep_bytes]
    path.write_bytes(kept)
    return kept[: kept.rindex(b"\n") + 1]


def cut_in_the_cube_scan(sim_bench, attempt=1):
    text = (sim_bench.folder / "journal.jsonl").read_bytes()
    start = text.index(b'"kind":"cube","sensor":"sar_probe","attempt":%d' % attempt)
    return cut(sim_bench, start + 12_000)


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    sim_bench = SimulatedBench(tmp_path_factory.mktemp("whole"))
    bands = [lte(range="1930-1970 MHz"), by_hand()]
    run = sim_bench.run(sequence(body("back", "top"), bands=bands))
    return sim_bench, run, (sim_bench.folder / "journal.jsonl").read_bytes()


@settings(max_examples=20)
@given(shares=st.lists(st.floats(0, 1), min_size=1, max_size=2))
def test_a_run_cut_anywhere_resumes_to_the_same_results(uninterrupted, shares):
    sim_bench, whole, text = uninterrupted
    path = sim_bench.folder / "journal.jsonl"
    path.write_bytes(text)
    kept = text[: text.index(b"\n") + 1]
    for share in shares:
        kept = cut(sim_bench, len(kept) + int(share * (path.stat().st_size - len(kept))))
        run = sim_bench.resume()
        assert path.read_bytes().startswith(kept)

    def by_setup(run):
        return {
            (m["band"], m["position"], m["frequency_hz"]): m["reported"] for m in run.measurements
        }

    assert by_setup(run) == pytest.approx(by_setup(whole), rel=0.02)
    assert (run.verdict, sim_bench.rf_on, sim_bench.probe_raised, sim_bench.collisions) == (
        "pass",
        False,
        True,
        [],
    )


def test_a_half_done_scan_goes_on_without_reading_any_point_twice(sim_bench):
    whole = sim_bench.run(sequence())
    torn = (sim_bench.folder / "journal.jsonl").read_bytes()
    kept = cut_in_the_cube_scan(sim_bench)
    run = sim_bench.resume()

    assert (run.summary["superseded"], len(prompts(sim_bench.folder, "device_moved"))) == ([], 1)
    readings = [(event["scan"], event["point"]) for event in events(sim_bench.folder, "reading")]
    assert len(readings) == len(set(readings)) < whole.summary["points"] + 30
    (resumed,) = events(sim_bench.folder, "resumed")
    assert torn[len(kept) :].startswith(resumed["torn_line"].encode())


def test_resume_restores_the_simulated_clock_and_battery(sim_bench):
    sim_bench.run(sequence(body("top", "back")), {"battery_droop": "30 %"})
    cut_in_the_cube_scan(sim_bench, attempt=2)
    sim_bench.resume()

    all_events = events(sim_bench.folder)
    at = next(n for n, event in enumerate(all_events) if event["type"] == "resumed")
    before, after = (
        [e["dbm"] for e in part if e["type"] == "power"]
        for part in (all_events[:at], all_events[at:])
    )
    assert 0 <= all_events[at]["t"] - all_events[at - 1]["t"] < 10
    assert after[0] < before[-1] < 22.9
    assert after[0] == pytest.approx(before[-1], abs=0.03)


@pytest.mark.parametrize(
    ("pause", "moved", "reason"),
    [
        ({"device_shift": "9 mm"}, "no", "reference point"),
        ({}, "yes", "moved"),
        ({"duration": "25 h"}, "no", "liquid"),
    ],
    ids=["slipped unnoticed", "said to have moved", "a day later"],
)
def test_a_half_done_measurement_is_superseded_if_things_have_changed(
    sim_bench, pause, moved, reason
):
    sim_bench.run(sequence(body("top", "back")), {"pause": pause, "battery_droop": "0 %"})
    cut_in_the_cube_scan(sim_bench, attempt=2)
    sim_bench.operator = Scripted(device_moved={1: Answer("go", moved)})
    run = sim_bench.resume()

    (superseded,) = run.summary["superseded"]
    assert (superseded["id"], reason in superseded["reason"]) == (2, True)
    assert [m["id"] for m in run.measurements] == [1, 3]
    assert run.measurements[1]["reported"] == pytest.approx(
        sim_bench.true_value(run.measurements[1]), rel=0.02
    )


def test_a_line_that_lost_only_its_end_is_kept(sim_bench):
    sim_bench.run(sequence())
    kept = cut_in_the_cube_scan(sim_bench)
    cut(sim_bench, len(kept) - 1)

    assert sim_bench.resume().verdict == "pass"
    assert (sim_bench.folder / "journal.jsonl").read_bytes().startswith(kept)


def test_resuming_a_finished_run_changes_nothing(sim_bench, cli):
    sim_bench.run(sequence())
    before = events(sim_bench.folder)

    assert cli("resume", sim_bench.folder, "--yes").code == 0
    assert events(sim_bench.folder) == before

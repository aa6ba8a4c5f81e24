"""A sequence in Python: how SAR falls with distance, measured only as far as it matters.

    python own_steps.py [BENCH] [RUN]

Run it again with the same folder to go on after a stop.
"""

import sys

import labctl

DEVICE = {
    "name": "Example handset",
    "size": ["72 mm", "150 mm", "8 mm"],
    "bands": [
        {
            "name": "LTE 1",
            "range": "1920-1980 MHz",
            "max_power": "23 dBm",
            "control": {"lte_band": 1, "bandwidth": "20 MHz"},
        }
    ],
}


def main(bench_file: str = "sim", out: str = "runs/own-steps") -> None:
    simulated = bench_file in ("sim", "sim-wire")
    with labctl.start_run({"device": DEVICE}, bench_file, out, resume=True, yes=simulated) as bench:
        for distance in ("0 mm", "5 mm", "10 mm", "15 mm", "20 mm", "25 mm"):
            result = labctl.measure(bench, labctl.setup_for(bench, "LTE 1", "back", distance))
            print(f"{distance}: {result.reported:.3f} W/kg{' (simulated)' * simulated}")
            if result.reported < 0.6 * result.limit:
                break


if __name__ == "__main__":
    main(*sys.argv[1:])

"""What a write before a query costs, beside a bare query: python benchmarks/transport.py

Both go through pyvisa-py to an emulated generator on loopback, in alternate rounds.
"""

import statistics
import sys
import time
from types import SimpleNamespace

import pyvisa

from labctl.instruments.roles import Context
from labctl.instruments.transport import ConnectionSettings, Scpi
from labctl_sim.clock import VirtualClock
from labctl_sim.emulators import Emulators

TARGET_RATIO = 3.0


def compare(name, write, query, rounds):
    bare_s, both_s = [], []
    for _ in range(rounds):
        start_s = time.perf_counter()
        query("SOUR:FREQ?")
        middle_s = time.perf_counter()
        write("SOUR:FREQ 2e9")
        query("SOUR:FREQ?")
        bare_s.append(middle_s - start_s)
        both_s.append(time.perf_counter() - middle_s)
    bare, both = statistics.median(bare_s), statistics.median(both_s)
    print(
        f"{name:12} query {bare * 1e3:6.3f} ms   write, then query {both * 1e3:7.3f} ms   "
        f"ratio {both / bare:.1f}"
    )
    return both / bare


def main():
    clock = VirtualClock()
    physics = SimpleNamespace(clock=clock, fault=lambda *_: None, set_generator=lambda *_: None)
    emulators = Emulators(physics)
    try:
        settings = ConnectionSettings(**emulators.start("generator", "scpi-generator", {}))
        scpi = Scpi(settings, Context(clock))
        scpi.open("SMB")
        ratio = compare("labctl", scpi.write, scpi.query, rounds=3000)
        scpi.close()
        with pyvisa.ResourceManager("@py").open_resource(
            settings.address, read_termination="\n", write_termination="\n"
        ) as plain:
            compare("plain pyvisa", plain.write, plain.query, rounds=50)
    finally:
        emulators.close()
    return int(ratio > TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())

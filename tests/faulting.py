"""Small runs for the tests of faults, and children to send signals to."""

import os
import signal
import sys
import time
from contextlib import contextmanager
from copy import deepcopy
from functools import cache

import pytest

from campaigns import bench, body, events, lte, sequence, spot
from labctl.cli import main

IN_THE_CUBE = 100  # readings


def small(band=None, *tests):
    return sequence(*tests or [body()], bands=[band or lte()], size=["40 mm", "70 mm", "8 mm"])


def scenario(*faults, band="LTE", ratio=0.5, **keys):
    bands = {band: {"ratio": ratio, "hot_spots": [spot(8, 3)]}}
    return {"bands": bands, "faults": list(faults), **keys}


def fault(kind, after_readings=IN_THE_CUBE, **keys):
    return {"kind": kind, "after_readings": after_readings, **keys}


_bench = cache(bench)


def quick_bench():
    """`sim`, without reading its files each time."""
    return deepcopy(_bench())


def is_safe(sim_bench):
    return not sim_bench.rf_on and sim_bench.probe_raised and not sim_bench.collisions


def was_left_safe(folder):
    """The same from the world's last state, for a run in another process."""
    world = events(folder, "simulation")[-1]["state"]["world"]
    return world["call"] is None and world["tip"][2] >= -150 and not world["collisions"]


class Child:
    """A fork of this process that runs the labctl command, with whatever the test has patched."""

    def __init__(self, folder):
        self._out, self._err, self._mark = (folder / name for name in ("out", "err", "mark"))
        self.pid = None

    def start(self, *arguments):
        self.pid = os.fork()
        if self.pid == 0:
            code = 99
            try:
                with self._out.open("w") as sys.stdout, self._err.open("w") as sys.stderr:
                    main([str(argument) for argument in arguments])
            except SystemExit as ended:
                code = ended.code
            finally:
                os._exit(code)

    def hold(self, for_s):
        """In the child: lets the test know that it is here, and stays."""
        self._mark.touch()
        time.sleep(for_s)

    def wait_until_held(self):
        _wait(self._mark.exists)
        self._mark.unlink()

    def send(self, number):
        os.kill(self.pid, number)

    def ended(self):
        """The exit code, standard output and standard error."""
        status = _wait(lambda: (found := os.waitpid(self.pid, os.WNOHANG))[0] and found)[1]
        self.pid = None
        return os.waitstatus_to_exitcode(status), self._out.read_text(), self._err.read_text()


def _wait(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, "the child hangs"
        time.sleep(0.01)
    return found


@contextmanager
def child_in(folder):
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    child = Child(folder)
    try:
        yield child
    finally:
        if child.pid:
            child.send(signal.SIGKILL)
            child.ended()

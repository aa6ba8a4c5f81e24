"""Fixtures that pytest loads by itself wherever labctl is installed."""

from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from labctl.testing.simulated_bench import SimulatedBench


@pytest.fixture
def sim_bench(tmp_path: Path) -> "SimulatedBench":
    """labctl's simulated bench, with true values, a virtual clock and faults on demand."""
    from labctl.testing.simulated_bench import SimulatedBench

    return SimulatedBench(tmp_path / "runs")

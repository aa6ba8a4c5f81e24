"""The order of a campaign: the fewest changes of liquid, then placements, then call set-ups."""

from collections.abc import Iterable
from itertools import pairwise

from labctl.model.bench import BenchFile
from labctl.model.setup import Setup
from labctl.procedures.handling import equipment_for
from labctl.results.outstanding import Task


def changes(config: BenchFile, last: Setup | None, setup: Setup) -> tuple[bool, bool, bool]:
    """Whether the equipment, the placement and the call must change between two set-ups."""
    if last is None or equipment_for(config, last) != equipment_for(config, setup):
        return True, True, True
    return (
        False,
        last.placement != setup.placement,
        (last.link, last.beam) != (setup.link, setup.beam),
    )


def next_task(config: BenchFile, last: Setup | None, tasks: list[Task]) -> Task:
    return min(tasks, key=lambda task: changes(config, last, task.setup))


def ordered(config: BenchFile, setups: Iterable[Setup]) -> list[Setup]:
    tasks = [Task(setup) for setup in dict.fromkeys(setups)]
    order: list[Setup] = []
    while tasks:
        task = next_task(config, order[-1] if order else None, tasks)
        tasks.remove(task)
        order.append(task.setup)
    return order


def count_changes(config: BenchFile, order: list[Setup]) -> dict[str, int]:
    steps = [changes(config, last, setup) for last, setup in pairwise([None, *order]) if setup]
    names = ("liquid_or_probe_changes", "placements", "call_setups")
    return {name: sum(step[n] for step in steps) for n, name in enumerate(names)}

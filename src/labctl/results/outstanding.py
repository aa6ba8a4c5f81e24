"""What the rules still ask to be measured, given the results so far."""

from typing import NamedTuple

from labctl.model.matrix import Series
from labctl.model.record import Record
from labctl.model.setup import Grid, Setup
from labctl.results.combined import combined_sar
from labctl.rules.compare import at_least
from labctl.rules.frequencies import follow_up_setups


class Task(NamedTuple):
    setup: Setup
    volume: Grid | None = None  # MB-4's common volume, in place of a whole measurement


def outstanding(record: Record, matrix: list[Series]) -> list[Task]:
    ended = {attempt.setup: attempt.result for attempt in record.current()}
    setups = []
    for series in matrix:
        centres = [centre for centre in series.centres if centre not in ended]
        results = {centre: result for centre in series.centres if (result := ended.get(centre))}
        values = {centre: result.reported / result.limit for centre, result in results.items()}
        # FRQ-3: which one is highest is known only at the end; half the limit is known at once.
        followed = [
            c for c in follow_up_setups(values, 1) if not centres or at_least(values[c], 0.5)
        ]
        setups += centres + [s for c in followed for s in series.follow_ups(c) if s not in ended]
    if setups:
        return [Task(setup) for setup in dict.fromkeys(setups)]
    volumes = [Task(*missing) for sum_ in combined_sar(record) for missing in sum_.missing_volumes]
    return list(dict.fromkeys(volumes))

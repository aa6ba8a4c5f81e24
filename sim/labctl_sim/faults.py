"""When each of a scenario's faults strikes."""

from collections.abc import Collection

from labctl_sim.scenario import Fault

# Faults that were due this close to a stop may have struck without the journal knowing.
_UNRECORDED_READINGS = 2


class Faults:
    def __init__(self, faults: list[Fault]) -> None:
        self.readings = 0
        self.struck: list[str] = []
        self._left = {number: fault.times for number, fault in enumerate(faults)}
        self._faults = faults

    def take(self, kinds: Collection[str], slot: str | None = None) -> Fault | None:
        """A fault that spoils one thing, which uses it up."""
        for number in self._left:
            fault = self._faults[number]
            if (
                fault.kind in kinds
                and self.readings >= fault.after_readings
                and fault.instrument in (None, slot)
            ):
                if (
                    fault.lasting and slot and fault.instrument is None
                ):  # it stays with the first it met
                    self._faults = [*self._faults]
                    self._faults[number] = fault.model_copy(update={"instrument": slot})
                self._left[number] -= not fault.lasting
                if not self._left[number]:
                    del self._left[number]
                self.struck.append(fault.kind)
                return fault
        return None

    def active(self, kind: str) -> list[Fault]:
        """The faults that are a state, and hold now."""
        return [
            fault
            for number in self._left
            if (fault := self._faults[number]).kind == kind
            and 0 <= self.readings - fault.after_readings < (fault.for_readings or float("inf"))
        ]

    def new_call(self) -> None:
        dropped = [fault for fault in self.active("call_drop") if not fault.lasting]
        self._left = {n: left for n, left in self._left.items() if self._faults[n] not in dropped}

    def mend(self, readings: int) -> None:
        self.readings = readings
        due = readings + _UNRECORDED_READINGS
        self._left = {
            n: left for n, left in self._left.items() if self._faults[n].after_readings > due
        }

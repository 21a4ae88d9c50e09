"""What a case is, and how it is timed."""

import os
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SIZES = (30, 1500)  # tracks an event
READ = "the read"
INTERFACES = ("Python", "shell", "`fill`", "coffea")


class Case(NamedTuple):
    name: str
    calls: Callable
    """From the tracks an event to the job in each interface, and then ways to do its unit. The fastest counts."""
    unit: str
    sizes: tuple
    """The tracks an event, unless the name says what else the figures of a cell are for."""
    repeats: int
    interfaces: tuple[str, ...] = INTERFACES[:1]

    def timed(self, size):
        """The CPU seconds of the jobs and of the unit. They take turns, so that a busy moment hits both alike."""
        calls = self.calls(size)
        times = np.empty((self.repeats, len(calls)))
        for repeat, k in np.ndindex(times.shape):
            start = _cpu_seconds()
            calls[k]()
            times[repeat, k] = _cpu_seconds() - start
        jobs, units = np.split(times.min(axis=0), [len(self.interfaces)])
        return *jobs, min(units)

    @property
    def module(self):
        return getattr(self.calls, "func", self.calls).__module__.rpartition(".")[2]


CASES: list[Case] = []


def case(name, unit=READ, sizes=SIZES, repeats=4, interfaces=INTERFACES[:1]):
    def add(calls):
        CASES.append(Case(name, calls, unit, sizes, repeats, interfaces))
        return calls

    return add


def _cpu_seconds():
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system

"""What a case is, and how it is timed."""

import os
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SIZES = (30, 1500)  # tracks an event
READ = "the read"


class Case(NamedTuple):
    name: str
    calls: Callable
    """From the tracks an event to the job, and then one or more ways to do its unit, of which the fastest counts."""
    unit: str
    sizes: tuple[int, ...]
    repeats: int

    def timed(self, size):
        """The CPU seconds of the job and of its unit. They take turns, so that a busy moment hits both alike."""
        calls = self.calls(size)
        times = np.empty((self.repeats, len(calls)))
        for repeat, k in np.ndindex(times.shape):
            start = _cpu_seconds()
            calls[k]()
            times[repeat, k] = _cpu_seconds() - start
        job, *units = times.min(axis=0)
        return job, min(units)


CASES: list[Case] = []


def case(name, unit=READ, sizes=SIZES, repeats=4):
    def add(calls):
        CASES.append(Case(name, calls, unit, sizes, repeats))
        return calls

    return add


def _cpu_seconds():
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system

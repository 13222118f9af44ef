"""Adding records up, with the slow cycles that span them."""

from collections.abc import Sequence

import numpy as np

from tuneforce.fatigue.cycles import count_cycles, half_cycles
from tuneforce.fatigue.damage import Detail
from tuneforce.fatigue.equivalent import PerSlope, equivalent_ranges
from tuneforce.monitoring.assessment import Counting
from tuneforce.parallel.storage import Arrays


def _joined_residues(records: Sequence[Arrays], name: str) -> np.ndarray:
    """What closes within a record closes in the whole history too. So counting the records'
    residues end to end gives exactly the cycles that are left."""
    return np.concatenate([record[f"residue/{name}"] for record in records])


def record_damage(record: Arrays, name: str, detail: Detail) -> float:
    """Of that record alone, with its open ranges as half cycles."""
    halves = half_cycles(record[f"residue/{name}"])
    return float(record[f"closed/{name}"] + detail.damages(halves).sum())


def total_damage(records: Sequence[Arrays], name: str, detail: Detail) -> float:
    closed = sum(float(record[f"closed/{name}"]) for record in records)
    return closed + detail.damage(_joined_residues(records, name))


def record_equivalent(record: Arrays, name: str, counting: Counting) -> PerSlope:
    return _power_sum(record[f"equivalent/{name}"], np.ones(2), counting)


def total_equivalent(records: Sequence[Arrays], name: str, counting: Counting) -> PerSlope:
    durations = np.array([float(record["figure/duration_s"]) for record in records])
    cycles = counting.frequency_hz * durations.sum()
    slow = equivalent_ranges(count_cycles(_joined_residues(records, name)), counting.slopes, cycles)
    loads = np.array([*(record[f"equivalent/{name}"][0] for record in records), slow])
    return _power_sum(loads, np.append(durations / durations.sum(), 1.0), counting)


def _power_sum(loads: np.ndarray, weights: np.ndarray, counting: Counting) -> PerSlope:
    largest, slopes = loads.max() or 1.0, np.array(counting.slopes)
    return np.asarray(largest * (weights @ (loads / largest) ** slopes) ** (1 / slopes))

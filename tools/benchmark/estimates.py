"""Estimates with 95% intervals."""

import math
import statistics
from dataclasses import dataclass
from typing import Iterable, Sequence

# Student's t, two-sided 95%, by degrees of freedom.
T_VALUES = {1: 12.71, 2: 4.30, 3: 3.18, 4: 2.78, 5: 2.57, 6: 2.45, 7: 2.36, 8: 2.31, 9: 2.26, 14: 2.14, 29: 2.05}


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    def __format__(self, form: str) -> str:
        """One round gives no interval."""
        interval = "" if math.isnan(self.low) else f" ({self.low:{form}}–{self.high:{form}})"
        return f"{self.value:{form}}{interval}"


def mean(*groups: Sequence[float]) -> Estimate:
    """The mean of equally large groups. Only the spread within each counts as error."""
    middle = statistics.fmean(map(statistics.fmean, groups))
    count = sum(map(len, groups))
    if count == len(groups):
        return Estimate(middle, math.nan, math.nan)
    t = T_VALUES[max(freedom for freedom in T_VALUES if freedom <= count - len(groups))]
    margin = t * math.sqrt(statistics.fmean(map(statistics.variance, groups)) / count)
    return Estimate(middle, middle - margin, middle + margin)


def median(values: Sequence[float]) -> Estimate:
    """For many short samples, which an interruption can multiply."""
    ordered = sorted(values)
    outside = max(0, int(len(ordered) / 2 - 0.98 * math.sqrt(len(ordered))) - 1)
    return Estimate(statistics.median(ordered), ordered[outside], ordered[-1 - outside])


def ratio(pairs: Iterable[tuple[Sequence[float], Sequence[float]]]) -> Estimate:
    """The geometric mean over workloads of top / bottom, from runs paired by round."""
    estimate = mean(*([math.log(a / b) for a, b in zip(top, bottom)] for top, bottom in pairs))
    return Estimate(math.exp(estimate.value), math.exp(estimate.low), math.exp(estimate.high))


def share_kept(cold: Sequence[float], best: Sequence[float], changed: Sequence[float]) -> Estimate:
    """How much of the time that `best` saves over `cold` is left in `changed`."""
    return mean([(slow - now) / (slow - fast) for slow, fast, now in zip(cold, best, changed)])

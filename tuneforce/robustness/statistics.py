"""Statistics of Monte Carlo samples, each with the error that a finite number of them leaves.

The errors are those of independent samples. Latin hypercube and Sobol designs mostly do better.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy import special

Values = Float[np.ndarray, " sample"]

QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}
_CONFIDENCE = 0.95


def quantile(values: Values, level: float) -> tuple[float, float]:
    """The quantile and its standard error, by Maritz and Jarrett's weights on the sorted values."""
    ordered, count = np.sort(values), len(values)
    if count < 2:
        return (float(ordered[0]) if count else np.nan), np.nan
    rank = level * (count - 1) + 1
    weights = np.diff(special.betainc(rank, count + 1 - rank, np.arange(count + 1) / count))
    variance = weights @ (ordered - weights @ ordered) ** 2
    return float(np.quantile(ordered, level)), float(np.sqrt(variance))


def mean(values: Values) -> tuple[float, float]:
    """The mean and its standard error."""
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def deviation(values: Values) -> tuple[float, float]:
    """The standard deviation and its standard error, whatever the distribution."""
    if len(values) < 2:
        return np.nan, np.nan
    std, (_, error) = float(values.std(ddof=1)), mean((values - values.mean()) ** 2)
    return std, error / (2 * std) if std else 0.0


def tail_shares(values: Values, level: float) -> Values:
    """Values whose plain mean is that of the tail, so that two studies can be paired."""
    if not len(values):
        return values
    start = np.quantile(values, level, method="inverted_cdf")
    return start + np.maximum(values - start, 0) / (1 - level)


def describe(values: Values) -> dict[str, float]:
    """The mean, the quantiles and the extremes of the values that are not NaN."""
    values = values[~np.isnan(values)]
    found = {"mean": mean(values)} | {
        name: quantile(values, level) for name, level in QUANTILES.items()
    }
    described: dict[str, float] = {}
    for name, (value, error) in found.items():
        described |= {name: value, f"{name}_std": error}
    extremes = (values.min(), values.max()) if len(values) else (np.nan, np.nan)
    return described | {"min": float(extremes[0]), "max": float(extremes[1])}


def chance(happened: Bool[np.ndarray, " sample"]) -> dict[str, float]:
    """A probability with its exact 95% interval (Clopper and Pearson), which holds at zero too."""
    hits, count, tail = int(happened.sum()), len(happened), (1 - _CONFIDENCE) / 2
    low = special.betaincinv(hits, count - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 1 - tail) if hits < count else 1.0
    return {"probability": hits / count, "low": float(low), "high": float(high)}

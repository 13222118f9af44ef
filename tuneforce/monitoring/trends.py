"""What stands out in the records' figures over time."""

from collections.abc import Mapping, Sequence

import numpy as np

from tuneforce.findings import Finding

# The first and the last records are compared, so many of each.
_FEWEST, _MOST = 3, 24
# A change counts from this share of the frequency, and from so many times the records' scatter.
_LEAST_CHANGE, _LEAST_CONTRAST = 0.01, 4.0


def frequency_findings(columns: Mapping[str, np.ndarray]) -> list[Finding]:
    """Natural frequencies that have moved for good. NaN marks a record without a figure."""
    findings = []
    for name in (name for name in columns if name.startswith("frequency_") and name[-3:] == "_hz"):
        values = columns[name][np.isfinite(columns[name])]
        if (count := min(len(values) // 4, _MOST)) < _FEWEST:
            continue
        before, after = np.median(values[:count]), np.median(values[-count:])
        scatter = np.median(abs(np.diff(values)))
        if abs(after - before) > max(_LEAST_CHANGE * before, _LEAST_CONTRAST * scatter):
            change = float(after / before - 1)
            message = (
                f"Natural frequency {name.split('_')[1]} has gone from {before:.4g} Hz in the "
                f"first records to {after:.4g} Hz in the last ({change:+.1%}). Unless temperature, "
                "water or ice explain that, inspect the structure and its foundation."
            )
            findings.append(Finding("frequency_change", message, numbers={"change": change}))
    return findings


def sensor_findings(files: Sequence[str], failed: Sequence[Sequence[str]]) -> list[Finding]:
    """For each sensor that was dead or mostly noise in some records."""
    findings = []
    for name in dict.fromkeys(name for names in failed for name in names):
        own = [file for file, names in zip(files, failed, strict=True) if name in names]
        message = (
            f"{name} is dead or reads mostly noise in {len(own):,} of {len(files):,} records, "
            f"first in {own[0]}. Those rest on the other sensors. Check it and its cable."
        )
        findings.append(Finding("failed_sensor", message, [name], {"records": len(own)}))
    return findings

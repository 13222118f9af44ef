"""What a record says of a detail's damage and life, and how sure that is."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tuneforce.fatigue.cycles import History
from tuneforce.fatigue.damage import Detail
from tuneforce.fatigue.tally import Tally
from tuneforce.findings import Finding

_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Assessment:
    """The damage of one detail. It is the estimate's own, which a wide band cannot inflate."""

    # The estimated history, and what it alone does.
    history: History
    tally: Tally
    # Of histories drawn from the posterior; there may be none.
    of_draws: Tally

    @property
    def expected_damage(self) -> float:
        """The draws' mean. Damage is convex, so under a wide band it exceeds the estimate's."""
        return self.of_draws.damage if self.of_draws.damages else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Of 95%, stretched to hold the reported damage. NaN without draws."""
        if not self.of_draws.damages:
            return math.nan, math.nan
        # This rule is unbiased in probability; NumPy's default is too narrow for few draws.
        low, high = np.quantile(self.of_draws.damages, [0.025, 0.975], method="weibull")
        return min(float(low), self.tally.damage), max(float(high), self.tally.damage)

    def life_s(self, sample_rate_hz: float) -> float:
        """The time until Miner's sum is 1, if the record repeats."""
        damage = self.tally.damage
        return len(self.history) / sample_rate_hz / damage if damage else math.inf

    @property
    def reaches_ultimate_strength(self) -> bool:
        detail = self.tally.detail
        return detail.scale * self.history.max() >= (detail.ultimate_strength or math.inf)


def worst_history(detail: Detail, histories: Sequence[History]) -> int:
    """Which does the most damage or, below the curve's cut-off, comes nearest to doing any."""
    if len(histories) == 1:
        return 0
    tallies = (Tally(detail).add(history) for history in histories)
    severities = [(tally.damage, tally.equivalent_range(1.0)) for tally in tallies]
    return severities.index(max(severities))


def ranked(assessments: Mapping[str, Assessment], equivalent_cycles: float) -> list[str]:
    """The names, from the greatest damage down."""
    tallies = {name: assessment.tally for name, assessment in assessments.items()}
    keys = {n: (-t.damage, -t.equivalent_range(equivalent_cycles)) for n, t in tallies.items()}
    return sorted(keys, key=keys.__getitem__)


def damage_findings(assessments: Mapping[str, Assessment]) -> list[Finding]:
    """Damage that is meaningless, implausibly large, or both uncertain and among the largest."""
    items = assessments.items()
    worst = max(each.tally.damage for _, each in items)
    kinds = [
        (
            "ultimate_strength",
            "The stress in {} reaches the ultimate strength, where Goodman's rule ends, so its "
            "damage means nothing. Check the units, `stress_factor` and `ultimate_strength`.",
            [name for name, each in items if each.reaches_ultimate_strength],
        ),
        (
            "life_exceeded",
            "This record alone uses up the fatigue life of {}. Check the units of the channels, "
            "`young_modulus` and `stress_factor`.",
            [name for name, each in items if each.tally.damage >= 1],
        ),
        (
            "uncertain_damage",
            "The damage of {} is uncertain by more than a factor of ten. A longer record or a "
            "strain gauge nearby would narrow it.",
            [n for n, each in items if each.interval[1] > max(10 * each.interval[0], worst / 10)],
        ),
    ]
    return [Finding(code, text.format(_listed(of)), of) for code, text, of in kinds if of]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + (" and others" if names[_NAMES_SHOWN:] else "")

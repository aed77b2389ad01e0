"""The stop-and-go rule: three lockdown regimes, switched by a signal such as ICU occupancy."""

from typing import Any, NamedTuple

from jaxepi.core.numerics.smooth import above_ratio


class Regime(NamedTuple):
    """Weights on the low and high regimes; the rest is medium. 0 or 1 unless softened."""

    low: Any = 0.0
    high: Any = 0.0

    @property
    def medium(self) -> Any:
        return 1 - self.low - self.high

    def intensity(self, intensities: Any) -> Any:
        """The lockdown in force, given one for each of low, medium and high."""
        return self.low * intensities[0] + self.medium * intensities[1] + self.high * intensities[2]


def next_regime(regime: Regime, signal: Any, thresholds: Any, softness: Any = None) -> Regime:
    """At most one move a day. Medium is left below the first threshold or above the third;
    low and high return to it when the signal crosses the second."""
    relax, middle, tighten = thresholds[0], thresholds[1], thresholds[2]
    to_low = regime.medium * above_ratio(relax, signal, softness)
    to_high = regime.medium * above_ratio(signal, tighten, softness)
    from_low = regime.low * above_ratio(signal, middle, softness)
    from_high = regime.high * above_ratio(middle, signal, softness)
    return Regime(regime.low + to_low - from_low, regime.high + to_high - from_high)

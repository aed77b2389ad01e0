"""Where a series may go, week by week, given where the model says that it goes.

In logs, with f the model's path, u the draw's misfit and ȳ the place's usual level:

    y′ = y + w·(f′ − f) + g − u·κ·(y − ȳ) + σ·s·ε₁
    g′ = φ·g − u·ω·(y − ȳ) + σ·ε₂ + a variant's jump

The trust w is 1 at no misfit, when y is the model's own path. κ and ω say that waves turn.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxepi.inference.model_error.sizes import ByDraw, Nowcast

MOST_STRAY = 6.0  # from the usual level, in logs: beyond it nothing pulls harder
VARIANTS_A_WEEK = 1 / 40


class Habits(NamedTuple):
    """How epidemics have behaved. `scripts/tune_model_error.py` chooses these."""

    trust: float = 0.15
    """The mean of w at full misfit. Each draw's is uniform from 0 to twice this."""
    reach: float = 2.1
    """At full misfit, a change in f counts for at most this."""
    own_growth: float = 0.3
    case_growth: float = 1.14
    """Where cases are known, the weights of their growth and of the series' own in today's."""
    persistence: float = 0.65
    """φ."""
    pull: float = 0.02
    """κ."""
    swing: float = 0.014
    """ω."""
    usual: float = -1.53
    """ȳ, less `History.usual_level`."""
    shocks: float = 1.09
    """σ, over the volatility of the reports."""
    spread: float = 0.38
    """Of log σ among the draws: the future may be calmer or wilder than the past."""
    level_shocks: float = 0.52
    """s."""
    calming: float = 0.17
    """σ falls with the level to this power: a large epidemic is steadier."""
    jump: float = 0.21
    """The mean rise in weekly growth that a variant brings."""


class Outlook(NamedTuple):
    """What is known on the day of the last report."""

    today: Nowcast
    model: Float[np.ndarray, "week+1 draw"]
    """f, today and after each week."""
    model_growth: ByDraw
    usual_level: ByDraw | float
    volatility: ByDraw | float
    case_growth: ByDraw | float
    """NaN unless cases are known, and come before this series."""


HABITS = Habits()


class Shocks(NamedTuple):
    """The random numbers of some futures, which are drawn week by week, so that a longer horizon
    keeps those of a shorter one."""

    trust: ByDraw
    waning: ByDraw
    size: ByDraw
    growth: Float[np.ndarray, "week draw"]
    level: Float[np.ndarray, "week draw"]
    variants: Float[np.ndarray, "week draw"]
    """Zero in most weeks, and else exponential with mean 1."""
    severity: Float[np.ndarray, "week draw"]

    @classmethod
    def drawn(cls, random: np.random.Generator, weeks: int, count: int) -> "Shocks":
        def one_week() -> list[ByDraw]:
            growth, level, severity = random.standard_normal((3, count))
            variant = (random.random(count) < VARIANTS_A_WEEK) * random.exponential(size=count)
            return [growth, level, variant, severity]

        trust, waning = random.uniform(0, 2, count), random.exponential(size=count)
        size = random.standard_normal(count)
        return cls(trust, waning, size, *np.stack([one_week() for _ in range(weeks)], axis=1))


def draw_futures(
    outlook: Outlook, shocks: Shocks, habits: Habits = HABITS
) -> Float[np.ndarray, "week+1 draw"]:
    """y, today and after each week."""
    today, model, model_growth, usual_level, volatility, case_growth = outlook
    misfit = today.misfit
    volatility = volatility * np.exp(habits.spread * shocks.size)
    with_cases = habits.own_growth * today.growth + habits.case_growth * case_growth
    growth = today.growth + misfit * np.nan_to_num(with_cases - today.growth)
    trust = 1 - misfit * (1 - np.minimum(habits.trust * shocks.trust, 1.0))
    reach = habits.reach / np.maximum(misfit**2, 1e-9)
    trusted = trust * np.diff(reach * np.tanh((model - model[0]) / reach), axis=0)
    level, growth = today.level, growth - trust * model_growth
    levels = [level]
    for week, change in enumerate(trusted):
        stray = np.clip(level - usual_level - habits.usual, -MOST_STRAY, MOST_STRAY)
        size = misfit * habits.shocks * volatility * np.exp(-habits.calming * misfit * stray)
        # The pull only corrects a model that is mostly wrong.
        stray = misfit**2 * stray
        growth = habits.persistence * growth - habits.swing * stray + size * shocks.growth[week]
        growth = growth + misfit * habits.jump * shocks.variants[week]
        level = level + change + growth - habits.pull * stray
        level = level + size * habits.level_shocks * shocks.level[week]
        levels.append(level)
    return np.stack(levels)

"""The forecaster's parameters, outputs and randomness."""

from collections.abc import Mapping
from math import inf
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxepi.core.daily import Daily
from jaxepi.core.model import Defaults, Model, Tally, days_option
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Values
from jaxepi.data.forecasts import LEVELS
from jaxepi.models.forecaster import equations, smoother
from jaxepi.models.forecaster.equations import SHOCKS, WEEK
from jaxepi.models.forecaster.window import SERIES, daily_counts, window_of
from jaxepi.models.parts.economy import lives_loss_pct
from jaxepi.models.parts.units import PCT, POSITIVE, SHARE

SHOCK = "standard deviations"

OUTPUTS = {
    "deaths": Output("people", "Deaths", count=True),
    "cases": Output("people", "Reported cases", count=True),
    "output_loss_pct": Output(PCT, "Output lost to the added lockdown", count=True),
    "total_loss_pct": Output(PCT, "Output lost and the value of the lives lost"),
    "reproduction_number": Output("cases per case", "Reproduction number"),
    "case_fatality": Output("deaths per case", "Case fatality"),
    "infectious": Output("people", "Infectious cases"),
}


class Forecaster(Model):
    """An SEIR model with stages of illness, whose transmission and fatality drift."""

    name: ClassVar[str] = "forecaster"

    days: int = days_option(56)

    # fmt: off
    initial_cases: Any = parameter(1000, "people a day", "Reported cases on day 0", range=POSITIVE)
    reproduction: Any = parameter(1.2, "cases per case", "Reproduction number on day 0",
        range=(0.01, 7), typical=(0.5, 2), symbol="R")
    fatality: Any = parameter(0.01, "deaths per case", "Case fatality on day 0", range=(1e-9, 1), symbol="f")
    fatality_trend: Any = parameter(0, "per week", "Growth of fatality on day 0", typical=(-0.1, 0.1), symbol="g")
    death_delay: Any = parameter(13.7, "days", "Mean time from a case's report to death",
        range=(3, 60), typical=(8, 25), symbol="D")
    dilution: Any = parameter(0.11, "elasticity", "How much fatality falls as the caseload grows",
        range=(-1, 1), typical=(0, 0.4), symbol="δ")
    delay_offset: Any = parameter(0, "logarithm", "This place's departure from `death_delay`", typical=(-0.7, 0.7))
    dilution_offset: Any = parameter(0, "elasticity", "This place's departure from `dilution`", typical=(-0.25, 0.25))

    transmission_drift: Any = parameter(0.134, "per week", "Size of a shock to log R",
        range=POSITIVE, typical=(0.02, 0.2), symbol="σ_R")
    reversion_days: Any = parameter(17, "days", "Time in which R returns toward 1", range=(2, inf), symbol="τ_R")
    momentum_gain: Any = parameter(0.015, "per day", "How much of a shock to R carries on each day", range=SHARE, symbol="k")
    momentum_days: Any = parameter(40, "days", "Time in which that momentum fades", range=(2, inf), symbol="τ_m")
    wave_days: Any = parameter(132, "days", "Period with which R would swing if nothing faded", range=(20, inf), symbol="T")
    fatality_drift: Any = parameter(0.056, "per week", "Size of a shock to log fatality",
        range=POSITIVE, typical=(0.02, 0.2), symbol="σ_f")
    trend_drift: Any = parameter(0.043, "per week", "Size of a shock to the trend of fatality",
        range=POSITIVE, typical=(0.01, 0.08), symbol="σ_g")
    trend_days: Any = parameter(40, "days", "Time in which that trend fades", range=(2, inf), symbol="τ_g")

    transmission_shock: Any = parameter(0, SHOCK, "The week's shock to R", typical=(-2, 2), symbol="ε_R")
    fatality_shock: Any = parameter(0, SHOCK, "The week's shock to fatality", typical=(-2, 2), symbol="ε_f")
    trend_shock: Any = parameter(0, SHOCK, "The week's shock to the trend of fatality", typical=(-2, 2), symbol="ε_g")
    known_days: Any = parameter(0, "day", "First day after the data: shocks are random and `lockdown` acts from here", range=POSITIVE)

    lockdown: Any = parameter(0, "intensity, 0 to 1", "Lockdown beyond the measures that the data reflect",
        range=SHARE, daily=True, symbol="L")
    lockdown_effect: Any = parameter(0.5, "share", "Transmission prevented by a full lockdown (illustrative)",
        range=SHARE, typical=(0.3, 0.7))
    lockdown_cost: Any = parameter(0.25, "share", "Output lost in a full lockdown (illustrative)",
        range=SHARE, typical=(0.1, 0.4))
    population: Any = parameter(1e7, "people", "Population, which only prices deaths against output", range=(1, inf))
    value_of_life: Any = parameter(100, "years of GDP per head", "Cost of a death", range=POSITIVE, typical=(5, 500))
    # fmt: on

    def initial_state(self) -> equations.State:
        return equations.initial_state(self)

    def step(self, state: equations.State, day: Any) -> tuple[equations.State, Values]:
        return equations.step(self, state, day)

    def summarize(self, tally: Tally) -> Values:
        total = {name: tally.total[name] for name in ("deaths", "cases", "output_loss_pct")}
        lives = lives_loss_pct(total["deaths"] / self.population, self.value_of_life)
        return total | {"total_loss_pct": total["output_loss_pct"] + lives}

    def with_noise(self, key: Any) -> Self:
        """With a new shock of each kind for every week after `known_days`."""
        since = jnp.arange(self.days) - self.known_days
        draws = jax.random.normal(key, (len(SHOCKS), self.days // WEEK + 1))
        future = jnp.where(since < 0, 0.0, draws[:, (jnp.maximum(since, 0) // WEEK).astype(int)])
        given = [self.get(name) for name in SHOCKS]
        paths = [path.first(self.days) if isinstance(path, Daily) else path for path in given]
        return self.replace(
            {name: Daily(path + new) for name, path, new in zip(SHOCKS, paths, future, strict=True)}
        )

    def fitted_to(self, observed: pd.DataFrame) -> Self:
        """This model with the start and the shocks that best explain the last twelve weeks."""
        counts = daily_counts(observed)
        ends = counts.index[-1] + pd.to_timedelta([1, 2, 3, 4], unit="W")
        values, _ = self._smoothed(counts, str(counts.count().idxmax()), ends, LEVELS)
        return self.replace(values, first_date=counts.index[0].date())

    def weekly_quantiles(self, observed: Any, target: str, week_ends: Any, levels: Any) -> Any:
        """By week and level, the quantiles of a series' total in the weeks that end then."""
        return self._smoothed(daily_counts(observed), target, week_ends, levels)[1]

    def _smoothed(self, counts: pd.DataFrame, target: str, week_ends: Any, levels: Any) -> Any:
        window = window_of(counts, target, week_ends)
        # Without its dates and shocks every such model has one shape, which compiles once.
        bare = self.replace(
            dict.fromkeys(SHOCKS, 0), days=window.exposure.shape[1], first_date=None
        )
        return jax.device_get(smoother.smooth(bare, smoother.Errors(), window, np.array(levels)))

    def outputs(self) -> Mapping[str, Output]:
        return OUTPUTS

    def scenarios(self) -> Mapping[str, Scenario]:
        return {"lockdown": Scenario("Half a full lockdown once the data end", {"lockdown": 0.5})}

    def defaults(self) -> Defaults:
        counts = {"family": "negative_binomial", "weekday": True}
        return Defaults(
            plot=("deaths", "cases", "reproduction_number", "case_fatality"),
            lives="deaths",
            output="output_loss_pct",
            value_of_life="value_of_life",
            minimize="total_loss_pct",
            over=("lockdown",),
            free=("initial_cases", "reproduction", "fatality"),
            match=dict.fromkeys(SERIES, counts),
        )

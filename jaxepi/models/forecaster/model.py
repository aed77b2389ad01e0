"""The forecaster's parameters, outputs and randomness."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Float, PRNGKeyArray

from jaxepi.core import hooks
from jaxepi.core.daily import Daily
from jaxepi.core.explanation import Reading
from jaxepi.core.model import Defaults, Model, Tally, days_option
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import parameter
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Changes, Day, Param, Values
from jaxepi.data.sources.hubverse import LEVELS
from jaxepi.models.forecaster import equations, smoother
from jaxepi.models.forecaster.equations import SHOCKS, WEEK
from jaxepi.models.forecaster.window import SERIES, FitWindow, make_window, recent_counts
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
    initial_cases: Param = parameter(1000, "people a day", "Reported cases on day 0", range=POSITIVE)
    reproduction: Param = parameter(1.2, "cases per case", "Reproduction number on day 0",
        range=(0.01, 7), typical=(0.5, 2), symbol="R")
    fatality: Param = parameter(0.01, "deaths per case", "Case fatality on day 0", range=(1e-9, 1), symbol="f")
    fatality_trend: Param = parameter(0, "per week", "Growth of fatality on day 0", typical=(-0.1, 0.1), symbol="g")
    death_delay: Param = parameter(13.7, "days", "Mean time from a case's report to death",
        range=(3, 60), typical=(8, 25), symbol="D")
    dilution: Param = parameter(0.11, "elasticity", "How much fatality falls as the caseload grows",
        range=(-1, 1), typical=(0, 0.4), symbol="δ")
    delay_offset: Param = parameter(0, "logarithm", "This place's departure from `death_delay`", typical=(-0.7, 0.7))
    dilution_offset: Param = parameter(0, "elasticity", "This place's departure from `dilution`", typical=(-0.25, 0.25))

    transmission_drift: Param = parameter(0.134, "per week", "Size of a shock to log R",
        range=POSITIVE, typical=(0.02, 0.2), symbol="σ_R")
    reversion_days: Param = parameter(17, "days", "Time in which R returns toward 1", range=(2, inf), symbol="τ_R")
    momentum_gain: Param = parameter(0.015, "per day", "How much of a shock to R carries on each day", range=SHARE, symbol="k")
    momentum_days: Param = parameter(40, "days", "Time in which that momentum fades", range=(2, inf), symbol="τ_m")
    wave_days: Param = parameter(132, "days", "Period with which R would swing if nothing faded", range=(20, inf), symbol="T")
    fatality_drift: Param = parameter(0.056, "per week", "Size of a shock to log fatality",
        range=POSITIVE, typical=(0.02, 0.2), symbol="σ_f")
    trend_drift: Param = parameter(0.043, "per week", "Size of a shock to the trend of fatality",
        range=POSITIVE, typical=(0.01, 0.08), symbol="σ_g")
    trend_days: Param = parameter(40, "days", "Time in which that trend fades", range=(2, inf), symbol="τ_g")

    transmission_shock: Param = parameter(0, SHOCK, "The week's shock to R", typical=(-2, 2), symbol="ε_R")
    fatality_shock: Param = parameter(0, SHOCK, "The week's shock to fatality", typical=(-2, 2), symbol="ε_f")
    trend_shock: Param = parameter(0, SHOCK, "The week's shock to the trend of fatality", typical=(-2, 2), symbol="ε_g")
    known_days: Param = parameter(0, "day", "First day after the data: shocks are random and `lockdown` acts from here", range=POSITIVE)

    lockdown: Param = parameter(0, "intensity, 0 to 1", "Lockdown beyond the measures that the data reflect",
        range=SHARE, daily=True, symbol="L")
    lockdown_effect: Param = parameter(0.5, "share", "Transmission prevented by a full lockdown (illustrative)",
        range=SHARE, typical=(0.3, 0.7))
    lockdown_cost: Param = parameter(0.25, "share", "Output lost in a full lockdown (illustrative)",
        range=SHARE, typical=(0.1, 0.4))
    population: Param = parameter(1e7, "people", "Population, which only prices deaths against output", range=(1, inf))
    value_of_life: Param = parameter(100, "years of GDP per head", "Cost of a death", range=POSITIVE, typical=(5, 500))
    # fmt: on

    def initial_state(self) -> equations.State:
        return equations.initial_state(self)

    def step(self, state: equations.State, day: Day) -> tuple[equations.State, Values]:
        return equations.step(self, state, day)

    def summarize(self, tally: Tally) -> Values:
        total = {name: tally.total[name] for name in ("deaths", "cases", "output_loss_pct")}
        lives = lives_loss_pct(total["deaths"] / self.population, self.value_of_life)
        return total | {"total_loss_pct": total["output_loss_pct"] + lives}

    def with_noise(self, key: PRNGKeyArray) -> Self:
        """With a new shock of each kind for every week after `known_days`."""
        since = jnp.arange(self.days) - self.known_days
        draws = jax.random.normal(key, (len(SHOCKS), self.days // WEEK + 1))
        week = (jnp.maximum(since, 0) // WEEK).astype(int)
        future = jnp.where(since < 0, 0.0, draws[:, week])
        shocks = {}
        for name, new in zip(SHOCKS, future, strict=True):
            given = self.get(name)
            path = given.first(self.days) if isinstance(given, Daily) else given
            shocks[name] = Daily(path + new)
        return self.replace(shocks)

    def fitted_to(self, observed: pd.DataFrame) -> Self:
        """This model with the start and the shocks that best explain the last twelve weeks."""
        counts = recent_counts(observed)
        # The fit does not depend on what is forecast. The usual request shares its program.
        ends = counts.index[-1] + pd.to_timedelta([1, 2, 3, 4], unit="W")
        fullest = str(counts.count().idxmax())
        values, _ = self._fit_and_forecast(make_window(counts, fullest, ends), LEVELS)
        return self.replace(values, first_date=counts.index[0].date())

    def weekly_quantiles(
        self,
        observed: pd.DataFrame,
        target: str,
        week_ends: pd.DatetimeIndex,
        levels: Sequence[float] | Float[np.ndarray, "level"],
    ) -> Float[np.ndarray, "week level"]:
        """By week and level, the quantiles of a series' total in the weeks that end then."""
        window = make_window(recent_counts(observed), target, week_ends)
        _, quantiles = self._fit_and_forecast(window, levels)
        return quantiles

    @staticmethod
    def start_fit(
        observed: pd.DataFrame, target: str, week_ends: pd.DatetimeIndex
    ) -> smoother.StepwiseFit:
        """The fit behind `weekly_quantiles`, before its first step.

        Its `step(model, errors, levels)` is a JAX function, so the constants can be tuned by the
        gradient of a forecast's score.
        """
        window = make_window(recent_counts(observed), target, week_ends)
        return smoother.StepwiseFit(window=window, iterate=smoother.first_iterate(window))

    def _fit_and_forecast(
        self, window: FitWindow, levels: Sequence[float] | Float[np.ndarray, "level"]
    ) -> tuple[Changes, Float[np.ndarray, "week level"]]:
        model = smoother.model_for_window(self, window)
        found = smoother.fit_and_forecast(model, smoother.ErrorScales(), window, np.array(levels))
        values, quantiles = jax.device_get(found)
        return values, quantiles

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


@hooks.reading.register(Forecaster)
def _reading(model: Forecaster) -> Reading:
    from jaxepi.models.forecaster.reading import describe  # only reports need it

    return describe(model)


hooks.has_own_error.register(Forecaster, lambda model: True)
hooks.track_record.register(
    Forecaster,
    lambda model, with_model_error: (
        "In backtests on 28 European countries, up to 4 weeks ahead, such 95% bands held 93% of "
        "weekly deaths."
    ),
)

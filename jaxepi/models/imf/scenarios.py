"""The questions of the paper's section V, for any country."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxepi.core.daily import Daily
from jaxepi.core.numerics.smooth import divide
from jaxepi.core.scan import outcome
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Scalar

if TYPE_CHECKING:
    from jaxepi.models.imf.model import IMF

MOST_CUT = 0.9
HALVINGS = 44  # leaves a bracket of 5e-14


class _Bracket(NamedTuple):
    low: Scalar
    high: Scalar


@jax.jit
def solve_mobility_cut(model: "IMF", reduction: Scalar) -> Scalar:
    """Section V.D: the constant cut that lowers `projected_deaths` by the share `reduction`.

    It is the root of f(cut) = deaths(cut) − (1 − reduction) deaths(0), found by bisection, or
    `MOST_CUT` if even that is not enough. Gradients are those of the root, not of the search, by
    the implicit function theorem: d cut = −(∂f/∂p) dp / (∂f/∂cut).
    """

    def deaths(cut: Scalar) -> Scalar:
        return outcome(model.replace(mobility_cut=cut))["projected_deaths"]

    target = (1 - reduction) * deaths(jnp.zeros(()))
    cut = jax.lax.custom_root(
        lambda cut: deaths(cut) - target,
        jnp.zeros(()),
        solve=_bisect,
        tangent_solve=lambda slope, change: change * divide(1.0, slope(jnp.ones(()))),
    )
    return jnp.where(cut < MOST_CUT, cut, MOST_CUT)


def _bisect(excess: Callable[[Scalar], Scalar], low: Scalar) -> Scalar:
    """The least cut at which a falling `excess` is not above 0; exactly 0 if none is needed."""

    def halve(_: Int[Array, ""], bracket: _Bracket) -> _Bracket:
        middle = (bracket.low + bracket.high) / 2
        too_small = excess(middle) > 0
        return _Bracket(
            low=jnp.where(too_small, middle, bracket.low),
            high=jnp.where(too_small, bracket.high, middle),
        )

    last: _Bracket = jax.lax.fori_loop(0, HALVINGS, halve, _Bracket(low=low, high=low + MOST_CUT))
    return jnp.where(last.low > 0, last.high, 0.0)


def _with_new_variant(model: "IMF") -> "IMF":
    name = "new"
    while name in model.variants:
        name += "er"
    return model.replace(variants=(*model.variants, name))


def _in_projection(model: "IMF", name: str, value: float) -> "IMF":
    """A change from the start would rewrite the past to which the model was fitted."""
    days, before = np.arange(model.days + 1), model.get(name)
    if isinstance(before, Daily):
        before = before.first(len(days))
    is_projected = days >= model.projection_day
    return model.replace({name: Daily(before + is_projected * (value - before))})


def _with_response(model: "IMF") -> "IMF":
    return model.replace(mobility_cut=solve_mobility_cut(model, model.death_reduction))


def _faster_vaccination(times: int) -> Scenario:
    meaning = f"Vaccination goes {times} times as fast (section V.B)"
    return Scenario(meaning, {"vaccination_speed": times})


SCENARIOS = {
    "no-vaccine": Scenario("Nobody is ever vaccinated (section V.A)", {"coverage_cap": 0}),
    "stronger-variant": Scenario(
        "The last variant is twice as infectious as the one before it (section V.A)",
        lambda model: model.replace({f"advantage[{model.variants[-1]}]": 1.0}),
    ),
    "vaccination-2x": _faster_vaccination(2),
    "vaccination-4x": _faster_vaccination(4),
    "vaccine-waning": Scenario(
        "In the projection, a vaccine protects for 200 days on average (section V.B)",
        lambda model: _in_projection(model, "vaccine_waning_rate", 1 / 200),
    ),
    "no-reinfection": Scenario(
        "In the projection, the recovered stay immune (section V.C)",
        lambda model: _in_projection(model, "waning_rate", 0.0),
    ),
    "new-variant": Scenario(
        "A further variant, 50% more infectious, arrives when the projection starts",
        _with_new_variant,
    ),
    "mobility-response": Scenario(
        "Mobility is cut until projected deaths fall by `death_reduction` (section V.D)",
        _with_response,
    ),
}

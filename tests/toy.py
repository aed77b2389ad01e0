"""Small models written against the public protocol, for tests of the tools."""

import jax.numpy as jnp

import jaxepi
from jaxepi import Defaults, Output, Scenario, parameter


class Decay(jaxepi.Model):
    """A stock that loses a share each day, so that every figure has a closed form."""

    days: int = jaxepi.option(20, "Days", range=(1, 1000))
    stock: float = parameter(1000, "people", "At the start", range=(0, 1e12))
    rate: float = parameter(0.1, "per day", "Share lost", range=(0, 1))
    divisor: float = parameter(1, "", "Zero makes the run fail")

    def initial_state(self):
        return self.stock

    def step(self, state, day):
        deaths = self.rate * state / self.divisor
        return state - deaths, {"alive": state, "deaths": deaths}

    def outputs(self):
        return {"deaths": Output("people", "Deaths", count=True), "alive": Output("people")}

    def scenarios(self):
        return {"half": Scenario("Half the rate", lambda model: model.replace(rate=model.rate / 2))}

    def defaults(self):
        return Defaults(lives="deaths", free=("rate", "stock"))


class Ishigami(jaxepi.Model):
    """The test function of Ishigami and Homma (1990), whose Sobol indices are known."""

    days: int = jaxepi.option(1, "Days")
    x: float = parameter(0)
    y: float = parameter(0)
    z: float = parameter(0)

    def initial_state(self):
        return 0.0

    def step(self, state, day):
        value = jnp.sin(self.x) * (1 + 0.1 * self.z**4) + 7 * jnp.sin(self.y) ** 2
        return state, {"value": value}


# After t days, 5000 (1 − exp(−rate t)) people have died.
DECAY_FILE = """\
days: 12
compartments: {S: 5000, D: 0}
parameters: {rate: 0.05}
flows:
  - {name: deaths, from: S, to: D, rate: rate}
"""

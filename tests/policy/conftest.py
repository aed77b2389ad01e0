from math import inf

import jax.numpy as jnp
import pytest

from jaxepi import Defaults, Model, Output, Scenario, parameter
from jaxepi.core.model import days_option


class Pond(Model):
    """Effort costs its square and stops as much inflow, so every optimum has a closed form."""

    days: int = days_option(20)
    inflow: float = parameter(1, range=(0, inf))
    price: float = parameter(0.6, range=(0, inf), typical=(0.2, 1.6))
    rate: float = parameter(0.1, range=(0, inf), typical=(0, 2))
    pumping: float = parameter(0, range=(0, 1), daily=True)
    first_day: float = parameter(0)
    split: float = parameter((0.2, 0.3, 0.5), range=(0, 1), axes=["pipe"], constraint="shares")
    steps: float = parameter((0.1, 0.2, 0.3), range=(0, 1), axes=["pipe"], constraint="ordered")

    def initial_state(self):
        return 0.0

    def step(self, level, day):
        pumping = jnp.where(day >= self.first_day, self.pumping, 0.0)
        spilled = self.inflow - self.rate - pumping
        return level + spilled, {
            "spilled": spilled,
            "cost": self.rate**2 + pumping**2,
            "harm": self.price * spilled,
            "level": level + spilled,
        }

    def summarize(self, tally):
        total = tally.total
        return {
            "spilled": total["spilled"],
            "cost": total["cost"],
            "loss": total["cost"] + total["harm"],
            "peak_level": tally.peak["level"],
            "friction": (jnp.array([1, 2, 4]) * self.split**2).sum(),
            "misfit": ((self.steps - jnp.array([0.6, 0.2, 0.9])) ** 2).sum(),
        }

    def labels(self):
        return {"pipe": ("a", "b", "c")}

    def outputs(self):
        return {"spilled": Output("litres", count=True), "cost": Output("coins", count=True)}

    def scenarios(self):
        return {"dear": Scenario("Twice the price", lambda m: m.replace(price=2 * m.price))}

    def defaults(self):
        return Defaults(
            lives="spilled", output="cost", value_of_life="price", minimize="loss", over=("rate",)
        )


@pytest.fixture(scope="session")
def pond():
    return Pond()


@pytest.fixture(scope="session")
def quick():
    """An effort that is enough for the pond, and keeps its compiled shapes the same."""
    return {"starts": 2, "steps": 100}

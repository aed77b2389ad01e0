import numpy as np
from scipy import stats

from jaxepi.policy.problem.objective import allowed_violations, parse_objective


def test_the_draws_let_off_are_a_binomial_tolerance_bound():
    for draws, chance in [(400, 0.95), (100, 0.9), (90, 0.95)]:
        allowed = allowed_violations(draws, chance)
        below, above = stats.binom(draws, 1 - chance).cdf([allowed, allowed + 1])
        assert below <= 0.01 < above
    assert allowed_violations(10, 0.95) == allowed_violations(400, 1) == 0


def test_several_limits_must_hold_in_the_same_draws(pond):
    objective = parse_objective(pond, "loss", {"cost": 1, "spilled": 1}, chance=0.9)
    allowed = allowed_violations(100, 0.9)
    cost = np.where(np.arange(100) < allowed, 2.0, 0.0)
    together = objective.evaluate({"loss": cost, "cost": cost, "spilled": cost})
    apart = objective.evaluate({"loss": cost, "cost": cost, "spilled": cost[::-1]})
    assert together[1:].max() < 0 < apart[1:].max()

import numpy as np

from jaxepi.core.case import Case
from jaxepi.policy.problem.draws import split_train_test

RNG = np.random.default_rng(0)
DRAWS = {"price": RNG.uniform(0.2, 1.0, 1000), "inflow": RNG.normal(1.0, 0.1, 1000)}


def test_the_search_never_sees_the_draws_that_score_it(pond):
    train, test = split_train_test(Case(pond), DRAWS, seed=0)
    assert (len(train), len(test)) == (400, 600)
    assert sorted([*train.drawn.price, *test.drawn.price]) == sorted(DRAWS["price"])


def test_a_scenario_acts_on_each_draw(pond):
    case = Case(pond, scenario=pond.scenarios()["dear"])
    plain, dear = (split_train_test(c, DRAWS, seed=0)[0] for c in (Case(pond), case))
    np.testing.assert_array_equal(dear.drawn.price, 2 * plain.drawn.price)

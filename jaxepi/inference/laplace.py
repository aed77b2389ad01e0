"""A fast approximation: the normal distribution that the optimum's curvature gives."""

import numpy as np

from jaxepi.inference.chains import USUAL_DRAWS, Chains, Sampling, independent
from jaxepi.inference.problem import Problem
from jaxepi.inference.search import Best, root_of

CHUNK = 50


def laplace(problem: Problem, best: Best, how: Sampling) -> Chains:
    random = np.random.default_rng(how.seed)
    shocks = random.standard_normal((how.draws or USUAL_DRAWS, len(best.point)))
    points = best.point + shocks @ root_of(best.near.curvature, 1.0).T
    return independent("laplace", points)

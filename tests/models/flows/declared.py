"""Declarations that several test modules share."""

import numpy as np

from jaxepi import FlowModel


def flow(source, target, rate, **more):
    return {"from": source, "to": target, "rate": rate, **more}


SIR_FLOWS = [flow("S", "I", "beta * I / N"), flow("I", "R", "gamma")]
SEIR_FLOWS = [flow("S", "E", "beta * I / N"), flow("E", "I", "sigma"), flow("I", "R", "gamma")]


def sir(**sections):
    parts = {
        "compartments": {"S": 762, "I": 1, "R": 0},
        "parameters": {"beta": 1.7, "gamma": 0.45},
        "flows": SIR_FLOWS,
    }
    return FlowModel(**parts | sections)


def seir(**sections):
    parts = {
        "compartments": {"S": 1e6 - 100, "E": 0, "I": 100, "R": 0},
        "parameters": {"beta": 0.5, "sigma": 1 / 3, "gamma": 0.2},
        "flows": SEIR_FLOWS,
    }
    return FlowModel(**parts | sections)


def solved(slopes, start, days):
    """SciPy's solution on days 0 to `days - 1`, with a first axis of days."""
    from scipy.integrate import solve_ivp

    start = np.asarray(start, float)
    solution = solve_ivp(
        lambda t, y: np.ravel(slopes(t, *y.reshape(start.shape))),
        (0, days), start.ravel(), "DOP853", np.arange(days), rtol=1e-11, atol=1e-9,
    )  # fmt: skip
    return solution.y.T.reshape(days, *start.shape)

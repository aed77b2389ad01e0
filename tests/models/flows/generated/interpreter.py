"""A declaration solved by SciPy. It shares no code with jaxepi: Python's `ast` reads the rates."""

import ast
import operator

import numpy as np
from scipy.integrate import solve_ivp

OPERATIONS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.Pow: operator.pow, ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}  # fmt: skip
TINY = 1e-40  # an imaginary step, which gives derivatives without rounding


def value_of(node, names):
    match node:
        case ast.Constant(number):
            return np.float64(number)
        case ast.Name(name):
            return names[name]
        case ast.BinOp(left, operation, right):
            return OPERATIONS[type(operation)](value_of(left, names), value_of(right, names))
        case ast.UnaryOp(operation, operand):
            return OPERATIONS[type(operation)](value_of(operand, names))
        case ast.Call(ast.Name(function), [argument]):
            return getattr(np, function)(value_of(argument, names))
    raise NotImplementedError(ast.dump(node))


def tree_of(text):
    return ast.parse(text.replace("^", "**")).body[0].value


class Interpreter:
    def __init__(self, drawn):
        self.drawn, sections = drawn, drawn.sections
        self.names, self.flows = list(sections["compartments"]), sections["flows"]
        written = sections["compartments"].values()
        self.start = np.array([x["initial"] if isinstance(x, dict) else x for x in written])
        self.hosts = np.array([c in drawn.homes and c not in drawn.vectors for c in self.names])
        self.derived = {name: tree_of(text) for name, text in sections["derived"].items()}
        self.rates = [tree_of(flow.get("rate") or flow["people"]) for flow in self.flows]
        self.effects = np.array(
            [[(f.get("to") == c) - (f.get("from") == c) for f in self.flows] for c in self.names]
        )
        self.infects = np.isin(range(len(self.flows)), drawn.infections)

    def amounts(self, stocks):
        names = self.drawn.sections["parameters"] | dict(zip(self.names, stocks, strict=True))
        names["N"] = stocks[self.hosts].sum()
        for name, tree in self.derived.items():
            names[name] = value_of(tree, names)
        return np.array([
            value_of(rate, names) * (names[flow["from"]] if "rate" in flow else 1)
            for flow, rate in zip(self.flows, self.rates, strict=True)
        ])  # fmt: skip

    def paths(self, days):
        """Each compartment on each morning, and each day's infections of people."""
        counted = self.infects & [flow.get("to") not in self.drawn.vectors for flow in self.flows]
        effects = np.vstack([self.effects, counted])
        y = solve_ivp(
            lambda _, y: effects @ self.amounts(y[:-1]), (0, days), [*self.start, 0], "DOP853",
            np.arange(days + 1), rtol=1e-9, atol=1e-13 * self.start.sum(),
        ).y  # fmt: skip
        return dict(zip(self.names, y[:, :-1], strict=False)) | {"infections": np.diff(y[-1])}

    def r0(self):
        """The spectral radius of F V⁻¹, with everyone at home."""
        free = np.zeros(len(self.names))
        for name, home in self.drawn.homes.items():
            free[self.names.index(home)] += self.start[self.names.index(name)]
        states = [self.names.index(name) for name in self.drawn.infected]
        steps = 1j * TINY * np.eye(len(free))[states]
        slopes = np.array([self.amounts(free + step).imag / TINY for step in steps]).T
        new = (self.effects[states] * self.infects) @ slopes
        leaving = -(self.effects[states] * ~self.infects) @ slopes
        return abs(np.linalg.eigvals(new @ np.linalg.inv(leaving))).max()

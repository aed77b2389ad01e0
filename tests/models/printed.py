"""An interpreter for the equations that `jaxepi explain` prints, to hold them against the code."""

import ast
import operator
import re

import numpy as np

from jaxepi.core import hooks

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.Lt: operator.lt,
    ast.GtE: operator.ge,
}
FUNCTIONS = {
    "min": np.minimum,
    "max": np.maximum,
    "clip": np.clip,
    "exp": np.exp,
    "cos": np.cos,
    "sum": np.sum,
    "pi": np.pi,
}


class Printed:
    """Each symbol's value: a `given` one, or that of its last equation, or the model's parameter.

    Indices are dropped, so arrays must broadcast. `phrases` turns what is left into Python.
    """

    def __init__(self, model, given, phrases=None):
        self.model, self.given, self.phrases = model, FUNCTIONS | given, phrases or {}
        self.reading = hooks.reading(model)
        self.rights = {self._python(e.left): e.right for e in self.reading.equations}

    def __call__(self, text):
        return self._value(ast.parse(self._python(text), mode="eval").body)

    def _python(self, text):
        for phrase, python in self.phrases.items():
            text = text.replace(phrase, python)
        return re.sub(r"\[[a-z](, [a-z])?\]", "", text).replace("'", "_next").replace("^", "**")

    def _value(self, node):
        value = self._value
        match node:
            case ast.Constant(number):
                return number
            case ast.Name(name) if name in self.given:
                return self.given[name]
            case ast.Name(name) if name in self.rights:
                return self(self.rights[name])
            case ast.Name(name):
                return np.asarray(self.model.get(name))
            case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
                return OPERATORS[type(sign)](value(left), value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.IfExp(condition, then, otherwise):
                return value(then if value(condition) else otherwise)
            case ast.Call(function, arguments):
                return value(function)(*map(value, arguments))
            case ast.Tuple(entries):
                return np.array([value(entry) for entry in entries])
            case ast.Subscript(array, index):
                return value(array)[value(index)]
        raise NotImplementedError(ast.unparse(node))

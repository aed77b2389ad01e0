"""Every mistake is reported before compiling, with its line and a remedy."""

import random

import pytest

import jaxepi
from jaxepi import FlowModel, InputError
from jaxepi.data.formats.yaml_file import parse_yaml
from jaxepi.models.flows.blueprint import Blueprint
from jaxepi.models.flows.evaluate import Scope
from jaxepi.models.flows.expression import parse
from tests.models.flows.declared import flow, sir

SIR = """\
compartments: {S: 762, I: 1, R: 0}
parameters: {beta: 1.7, gamma: 0.45}
flows:
  - {from: S, to: I, rate: beta * I / N}
  - from: I
    to: R
    rate: gamma
"""
AGE = "strata:\n  age:\n    groups: [young, old]\n"
CHAIN = "derived:\n  x0: I + I\n" + "".join(f"  x{i + 1}: x{i} + x{i}\n" for i in range(30))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate: gamma", "rate: gama", "line 7: Unknown name 'gama'. Did you mean 'gamma'"),
        ("to: R", "to: Rec", "line 6: Unknown compartment 'Rec'"),
        ("to: R", "to: I", "line 5: This flow leads nowhere"),
        ("to: R", "to:", "line 5: This flow leads nowhere"),
        ("to: R", "too: R", "line 6: Unknown key 'too'. Did you mean 'to'"),
        ("flows:", "flow:", "line 3: Unknown key 'flow'. Did you mean 'flows'"),
        ("0.45", "-0.45", "line 5: The rate of I_to_R is negative on day 0"),
        ("rate: gamma", "rate: gamma - t / 100", "line 5: .* negative on day 46"),
        ("rate: gamma", "rate: log(-gamma)", "line 5: .* not a finite number"),
        ("rate: gamma", "rate: expo(gamma)", "line 7: Unknown function 'expo'. Did you mean 'exp'"),
        ("rate: gamma", "rate: exp(gamma, 2)", "line 7: exp takes 1"),
        ("rate: gamma", "rate: gamma *", "line 7: .* ends where a number or a name should be"),
        ("rate: gamma", "rate: __import__('os')", "line 7: .* has '_' where"),
        ("rate: gamma", "rate: gamma.real", "line 7: .* has '.' where an operator"),
        ("rate: gamma", "rate: " + "(" * 60 + "1" + ")" * 60, "line 7: .* limit of 50 levels"),
        ("rate: gamma", "rate: " + "1 + " * 300 + "1", "line 7: .* limit of 1,000 characters"),
        ("rate: gamma", "rate: mix(I)", "line 7: mix needs a contact matrix"),
        ("rate: gamma", "people: 1\n    rate: 1", "line 5: Give a flow either"),
        ("from: I\n    to", "to", "line 5: A flow with no `from`"),
        ("S: 762", "S: -762", "line 1: initial_S is -762"),
        ("S: 762", "S: 1 - beta", "line 1: S starts with -0.7 people"),
        ("S: 762", "S: N - 1", "line 1: 'N' cannot be used"),
        ("R: 0", "R: 0, beta: 0", "line 1: 'beta' is already taken, at .*line 2"),
        ("R: 0", "R: 0, N: 0", "line 1: 'N' already has a meaning"),
        ("0.45", "1 / 3", "line 2: gamma must be a number. Put an expression under `derived`"),
        ("0.45", "[1, 2]", "line 2: .* has 2 values, but there are no strata"),
        ("0.45", "{value: 2, range: [0, 1]}", "line 2: gamma is 2, but must be"),
        ("0.45", "{vlaue: 2}", "line 2: Unknown key 'vlaue'. Did you mean 'value'"),
        ("", AGE + "    contacts: [[1, 2, 3], [4, 5, 6]]", "line 11: .* 2 × 2 .* has 2 × 3"),
        ("", AGE + "    contacts: [[1, 2], [-4, 5]]", "line 11: age_contacts is -4"),
        ("", AGE + "    parameters: {gamma: {young: 1, olde: 2}}", "line 11: .*Did you mean 'old'"),
        ("", AGE + "    parameters: {gamma: {young: 1}}", "line 11: gamma has no value for old"),
        ("", AGE + "economy: {output_lost: I / N}", "line 11: output_lost cannot differ by age"),
        ("", AGE + "outputs: {I_old: I}", "both give a column I_old"),
        ("", "derived: {a: b, b: a}", "line 8: . is defined by way of itself"),
        ("", CHAIN, "line 18: .* 2,000 terms"),
        ("", "scenarios:\n  slow: {betta: 1}", "line 9: Unknown parameter 'betta'"),
        ("", "defaults:\n  free: [betta]", "line 9: Unknown parameter 'betta'"),
        ("", "vaccination: {from: S, to: V, doses_per_day: 1}", "line 8: Unknown compartment 'V'"),
        ("", "scheme: rk5", "line 8: .* Did you mean 'rk4'"),
        ("", "version: 2", "line 8 has format version 2"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_in_a_file(tmp_path, old, new, message):
    path = tmp_path / "sir.yaml"
    path.write_text(SIR.replace(old, new, 1) if old else SIR + new)
    with pytest.raises(InputError, match=message) as caught:
        FlowModel.from_file(path)
    assert str(caught.value).startswith(str(path)) and str(caught.value).count("yaml") < 3


def test_a_mistake_in_python_names_its_place():
    with pytest.raises(InputError, match=r"flows\[0\]\.rate: Unknown name 'gama'"):
        sir(flows=[flow("I", "R", "gama")])
    with pytest.raises(InputError, match=r"flows\[0\]: The rate of I_to_R is negative"):
        sir(flows=[flow("I", "R", "1 - gamma")]).replace(gamma=2)


def test_a_rate_that_turns_negative_during_the_run_gets_a_warning():
    model = sir(flows=[flow("S", "I", 0.1), flow("I", "R", "gamma - I / 100")], days=5)
    with pytest.warns(jaxepi.ResultWarning, match="I_to_R is negative on day 1"):
        assert jaxepi.simulate(model).paths["I_to_R"].min() == 0


@pytest.mark.parametrize(
    ("text", "value"),
    [("1 - 2 - 3", -4), ("12 / 3 / 2", 2), ("-2^2", -4), ("2^3^2", 512), ("2 ** -1", 0.5),
     ("1 + 2 * (3 + 4)", 15), ("1e3 * .5", 500), ("1 / 0", 0), ("lambda * β", 6)],
)  # fmt: skip
def test_expressions_have_the_usual_precedence(text, value):
    import numpy as np

    assert Scope(Blueprint("", {}), {"lambda": 2, "β": 3}, np)(parse(text)) == value


FULL = """\
name: full
days: 3
first_date: 2021-01-01
strata: {age: {groups: {a: 1, b: 2}, contacts: [[1, 2], [1, 1]], parameters: {g: [0.1, 0.2]}}}
compartments: {S: {initial: 100 - n, living: true}, V: 0, I: {a: 1, b: 0}, D: 0}
parameters: {R0: 2, g: 0.1, n: {value: 1, range: [0, 9], policy: true}, m: {0: 0, 2021-01-03: 1}}
derived: {f: beta * I / N}
flows: [{from: S, to: I, rate: f, name: new, infection: true}, {from: "I[a]", to: D, people: g}]
outputs: {all: cumulative(new)}
lockdown: {signal: sum(I), thresholds: [1, 2], intensities: [0, 1]}
vaccination: {from: S, to: V, doses_per_day: 1, by: age, priority: [a], allocation: [1, 0]}
economy: {output_lost: lockdown, value_of_life: [1, 2], vaccine_cost: 1}
scenarios: {s: {g: 0.2, meaning: faster}}
defaults: {free: [g], limits: {peak_I: 1}, match: {I: {delay: 1}}, minimize: deaths, plot: [I]}
"""
JUNK = [None, True, -1, 1e400, "", "x", "S", "a", [], [[]], [1, "x"], [{}], {}, {"x": 1}, {1: "x"}]


def _places(value, path=()):
    yield path
    inner = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, item in inner:
        yield from _places(item, (*path, key))


def _with(value, path, new):
    if not path:
        return new
    copy = dict(value) if isinstance(value, dict) else list(value)
    copy[path[0]] = _with(value[path[0]], path[1:], new)
    return copy


def test_no_wrong_value_anywhere_gives_a_traceback():
    full, chooser = parse_yaml(FULL, "full"), random.Random(0)
    assert FlowModel(**full).name == "full"
    refused = 0
    for path in list(_places(full))[1:]:
        for junk in chooser.sample(JUNK, 4):
            try:
                FlowModel(**_with(full, path, junk))
            except InputError:
                refused += 1
    assert refused > 200

"""Whatever is written, reading it gives a model or an `InputError`, and soon.

`generated/seeds.py` says how to run these for longer.
"""

import copy
import datetime
import faulthandler
import textwrap
import time
from pathlib import Path

import hypothesis
import jax
import numpy as np
import pytest
import yaml
from hypothesis import strategies as st

import jaxepi
from jaxepi import FlowModel, InputError
from jaxepi.models.flows import expression
from jaxepi.models.flows.algebra import as_text
from tests.models.flows.generated.interpreter import tree_of, value_of
from tests.models.flows.generated.seeds import for_seeds
from tests.models.flows.textbook import control, indirect, one_population, structured  # noqa: F401
from tests.models.flows.textbook.entry import BOOK

BATCH = 100  # inputs for each seed
SLOWEST = 5  # seconds of computing for one input
HUNG = 300  # seconds after which the traceback is printed and the process ends

EVERYTHING = """
version: 1
days: 30
first_date: 2030-09-01
strata:
  age: {groups: {child: 0.2, old: 0.8}, contacts: [[10, 8], [2, 6]]}
  strain: {groups: [wild, new], compartments: [I]}
compartments: {S: 10000 - seeds, V: 0, I: seeds, R: [5, 5], D: {initial: 0, living: false}}
parameters:
  R0: {value: 1.6, typical: [1.1, 2.5]}
  seeds: 10
  gamma: {0: 0.2, 10: 0.3}
  fatality: {child: 0.0002, old: 0.03}
  closing: 2030-09-10
  distancing: {value: 0, range: [0, 0.5], policy: daily}
  mobility: {series: mobility}
derived: {force: beta * (1 - distancing) * (1 - lockdown) * (1 - after(closing) / 2) * I / N}
flows:
  - {name: infections, from: S, to: I, rate: force, infection: true}
  - {from: I, to: R, rate: (1 - fatality) * gamma}
  - {from: I, to: D, rate: fatality * gamma}
  - {from: "S[child]", to: "S[old]", people: 2}
outputs: {cases: 0.3 * infections, ever: {value: cumulative(infections), count: false}}
lockdown: {signal: sum(I) / sum(N), thresholds: [0.005, 0.02], intensities: [0, 0.5]}
vaccination: {from: S, to: V, doses_per_day: 50, start_day: 2030-09-05, priority: [old]}
economy: {output_lost: 0.3 * lockdown, value_of_life: 30, vaccine_cost: 1}
scenarios: {late: {start_day: 20, "fatality[old]": 0.1}}
defaults: {limits: {peak_I: 3000}, free: [R0], bounds: {R0: [1, 3]}, match: {cases: cases}}
"""
TEXTS = [textwrap.dedent(entry.text) for entry in BOOK.values()]
texts = st.just(EVERYTHING) | st.sampled_from(TEXTS)

NAMES = ["S", "I", "R", "N", "t", "pi", "beta", "gamma", "R0", "age", "age_contacts", "lockdown"]
NUMBERS = ["0", "1", "2", "0.5", "1e308", "1e-320", "1e999", "2030-09-10", "2021-02-30", "1/2/2021"]
SIGNS = [*"+-*/^(),[]'\" ", "**", "[old]", "[child, new]", "λ", "²", "٣", "\n"]
WORDS = [
    *NAMES, *NUMBERS, "", "old", "child", "S[old]", "S[", "infections", "deaths", "Rt", "D",
    "value", "by", "range", "typical", "policy", "series", "daily", "initial", "living", "vector",
    "infected", "susceptible", "groups", "contacts", "compartments", "parameters", "from", "to",
    "rate", "people", "name", "infection", "count", "allocation", "scheme", "stochastic", "euler",
    "substeps", "days", "first_date", "derived", "outputs", "strata", "replicate", "initial_S",
]  # fmt: skip


def _larger(inner):
    calls = st.sampled_from(list(expression.ARITIES)).flatmap(
        lambda name: st.lists(
            inner, min_size=expression.ARITIES[name][0], max_size=expression.ARITIES[name][1]
        ).map(lambda arguments: f"{name}({', '.join(arguments)})")
    )
    return st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner) | calls


rates = st.recursive(st.sampled_from([*NAMES, *NUMBERS, "I[old]"]), _larger, max_leaves=6)
tokens = st.sampled_from([*NAMES, *NUMBERS, *SIGNS, *(f"{name}(" for name in expression.ARITIES)])
scalars = st.one_of(
    st.sampled_from([None, True, False, 0, 1, -1, 2, 0.5, 10**30, datetime.date(2030, 9, 9)]),
    st.sampled_from(WORDS), st.floats(), st.integers(), st.dates(), st.text(max_size=5), rates,
)  # fmt: skip
keys = st.sampled_from(WORDS) | st.integers(-2, 40) | st.dates() | st.floats()
values = st.recursive(
    scalars, lambda x: st.lists(x, max_size=3) | st.dictionaries(keys, x, max_size=3), max_leaves=5
)


def fuzz(check, inputs, batches):
    def batch(seed):
        @hypothesis.seed(seed)
        @hypothesis.settings(
            max_examples=BATCH, deadline=None, database=None,
            suppress_health_check=list(hypothesis.HealthCheck),
            phases=[hypothesis.Phase.generate],
        )  # fmt: skip
        @hypothesis.given(inputs)
        def one(written):
            start = time.process_time()
            faulthandler.dump_traceback_later(HUNG, exit=True, file=2)
            try:
                check(written)
            except InputError:
                pass
            finally:
                faulthandler.cancel_dump_traceback_later()
            assert time.process_time() - start < SLOWEST

        one()

    batch.__name__ = f"{check.__name__}, {BATCH} inputs a seed"
    for_seeds(batch, batches)


@pytest.fixture
def read(tmp_path: Path):
    def read_file(content):
        path = tmp_path / "model.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return FlowModel.from_file(path)

    return read_file


def use(read, text):
    """Tracing a run takes long, so only some of the models that are accepted get that far."""
    model = jaxepi.prepare(read(text)).model
    if len(text) % 16 == 0:
        jax.eval_shape(jaxepi.trajectory, model)


def test_the_files_are_sound_before_they_are_spoilt(read):
    jax.eval_shape(jaxepi.outcome, read(EVERYTHING))


def test_any_text_as_an_expression():
    repeated = st.builds(lambda x, n, end: x * n + end, tokens, st.integers(1, 1100), tokens)
    fuzz(expression.parse, st.text() | st.lists(tokens).map("".join) | repeated | rates, 10)


def test_arithmetic_means_what_it_does_in_python():
    def grown(inner):
        binary = st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/^", "**"]), inner)
        return binary | inner.map("({})".format) | inner.map("-{}".format)

    def compare(text):
        with np.errstate(all="ignore"):
            ours, theirs = (
                value_of(tree_of(x), {}) for x in (bracketed(expression.parse(text)), text)
            )
            written_out = value_of(tree_of(as_text(expression.parse(text))), {})
        np.testing.assert_equal(ours, theirs)
        assert not np.isfinite(theirs) or written_out == pytest.approx(theirs, rel=1e-6, abs=1e-6)

    def bracketed(node):
        parts = [f"({bracketed(arg)})" for arg in node.args]
        if node.kind == "negative":
            return f"-{parts[0]}"
        return f" {node.kind} ".join(parts) or repr(node.value)

    fuzz(compare, st.recursive(st.sampled_from(["2", "3", ".5", "1.5e0"]), grown, max_leaves=6), 3)


def _places(value):
    """Every container in a declaration, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _places(value[key])


@st.composite
def spoilt_declarations(choose):
    content = yaml.safe_load(choose(texts))
    for _ in range(choose(st.integers(1, 3))):
        places = list(_places(content))
        holder, key = places[choose(st.integers(0, len(places) - 1))]
        change = choose(st.sampled_from(["replace", "copy", "rate", "add", "remove"]))
        if change == "remove":
            del holder[key]
        elif change == "add" and isinstance(holder, dict):
            holder[choose(keys)] = choose(values)
        elif change == "copy":
            other, its_key = places[choose(st.integers(0, len(places) - 1))]
            holder[key] = copy.deepcopy(other[its_key])
        else:
            holder[key] = choose(rates if change == "rate" else values)
        if not content:
            break
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None)


def test_any_value_anywhere_in_a_file(read):
    def spoilt_values(text):
        use(read, text)

    fuzz(spoilt_values, spoilt_declarations(), 2)


def test_any_rate_in_a_model(read):
    def odd_rates(written):
        rate, key, by_age = written
        content = yaml.safe_load(EVERYTHING)
        if not by_age:
            content = {"compartments": {"S": 99, "I": 1, "R": 0}, "flows": content["flows"][:2]}
            content["parameters"] = {"beta": 0.5, "gamma": 0.2, "fatality": 0, "force": 0.1}
        content["flows"][0] = {"from": "S", "to": "I", key: rate}
        use(read, yaml.safe_dump(content, sort_keys=False))

    fuzz(odd_rates, st.tuples(rates, st.sampled_from(["rate", "people"]), st.booleans()), 1)


@st.composite
def spoilt_bytes(choose):
    content = choose(texts).encode()
    marks = st.sampled_from([*"{}[]:,-&*!|>#%?'\"\t\n ", "<<: ", "&a ", "*a", "---\n", "1e9"])
    for _ in range(choose(st.integers(1, 3))):
        at, cut = choose(st.integers(0, len(content))), choose(st.sampled_from([0, 1, 2, 9, 999]))
        content = (
            content[:at]
            + choose(marks.map(str.encode) | st.binary(max_size=3))
            + content[at + cut :]
        )
    return content


def test_any_slip_of_the_keyboard(read):
    fuzz(read, spoilt_bytes(), 2)

"""A compartmental model, declared as compartments and the flows between them."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxepi.core import hooks
from jaxepi.core.case import Case
from jaxepi.core.daily import Daily, on_day
from jaxepi.core.errors import InputError, unknown_name
from jaxepi.core.explanation import Reading
from jaxepi.core.limits import MOST_SUBSTEPS
from jaxepi.core.model import MODEL_ERROR, Defaults, Model, Tally, declared_fields
from jaxepi.core.outputs import Output
from jaxepi.core.parameters import Option, Parameter, is_traced, option
from jaxepi.core.records import check_version
from jaxepi.core.scenario import Scenario
from jaxepi.core.types import Day, HostValues, Labels, ParameterValue, Values
from jaxepi.data.formats.yaml_file import read_yaml
from jaxepi.models.flows import checks, defaults, doubts, scaling, values
from jaxepi.models.flows.analyse import columns, meaning
from jaxepi.models.flows.analyse.probe import Probe
from jaxepi.models.flows.blueprint import BETA, R0, Axes, Blueprint
from jaxepi.models.flows.parse import stratum_files
from jaxepi.models.flows.parse.sections import (
    read_equations,
    read_outputs_and_policies,
    read_settings,
)
from jaxepi.models.flows.parse.spec import Spec
from jaxepi.models.flows.parse.symbols import SymbolTable
from jaxepi.models.flows.solve import day
from jaxepi.models.flows.solve.dynamics import DOUBTFUL_LOAD
from jaxepi.models.flows.solve.summary import later_paths, summary_figures

if TYPE_CHECKING:
    import pandas as pd

    from jaxepi.data.reader import Source

    Data = Source | Sequence[Source]

FILE_VERSION = 1
SCHEMES = ("rk4", "euler", "stochastic")
# New values may need this many times the steps before the model takes more and compiles again.
STEP_MARGIN = 2
REFINEMENT = 4  # times the steps, each time that a run turns out to have had too few

# `Model.__post_init__` checks parameters that are fields. These are not, and `_declare` does it.
warnings.filterwarnings("ignore", r"\s*Class `jaxepi\.models\.flows\.model\.FlowModel` has both")


class FlowModel(Model):
    """A model declared as flows between compartments.

    The arguments are the sections of a model file, described in docs/own-model.md.

    >>> sir = FlowModel(
    ...     compartments={"S": 762, "I": 1, "R": 0},
    ...     parameters={"beta": 1.7, "gamma": 0.45},
    ...     flows=[
    ...         {"from": "S", "to": "I", "rate": "beta * I / N"},
    ...         {"from": "I", "to": "R", "rate": "gamma"},
    ...     ],
    ... )
    """

    blueprint: Blueprint = eqx.field(static=True, kw_only=True)
    values: dict[str, Any] = eqx.field(kw_only=True)
    random_key: Array | np.ndarray = eqx.field(default=None, kw_only=True)
    """Two whole numbers kept as floats like every other leaf."""
    steps_needed: int = eqx.field(default=1, static=True, kw_only=True)
    held: dict[str, Any] = eqx.field(default_factory=dict, kw_only=True)
    """What a scenario has changed, as it was before: R0 is taken at these values."""
    guarded: bool = eqx.field(default=True, static=True, kw_only=True)
    """Whether a run gives NaN from the day on which an exit is capped."""
    r0_is_daily: bool = eqx.field(default=False, static=True, kw_only=True)
    """Known to a step, which sees only today's value."""

    scheme: str = option("rk4", "How the flows are solved", choices=SCHEMES)
    substeps: int = option(
        0, "Steps a day; 0 for as many as the rates need", range=(0, MOST_SUBSTEPS)
    )
    priority: tuple[str, ...] = option((), "Groups in vaccination order; last first if empty")

    def __init__(
        self,
        compartments: Mapping[str, object] | None = None,
        parameters: Mapping[str, object] | None = None,
        flows: Sequence[Mapping[str, object]] | None = None,
        **sections: object,
    ) -> None:
        given: dict[str, object] = {
            "compartments": compartments,
            "parameters": parameters,
            "flows": flows,
        }
        self._declare(Spec(given | sections))

    @classmethod
    def from_file(cls, path: str | Path) -> Self:
        """The model that a YAML file declares."""
        content = read_yaml(path)
        declaration = Spec(content, str(path))
        if declaration.entries("`compartments:` and `flows:`"):
            content.setdefault("name", Path(path).stem)
        model = object.__new__(cls)
        model._declare(declaration)
        return model

    def stratify(
        self,
        axis: str,
        groups: Mapping[str, float | str] | Sequence[str | int] | None = None,
        *,
        contacts: "ParameterValue | Data | Mapping[str, object] | None" = None,
        population: "Data | Mapping[str, object] | None" = None,
        country: str | None = None,
        reciprocal: bool = False,
        parameters: Mapping[str, object] | None = None,
        compartments: Sequence[str] | None = None,
    ) -> Self:
        """This model split by age, region, strain or anything else.

        Args:
            groups: Names with their sizes or shares; or names alone, for equal shares.
            contacts: Row i holds the contacts a day of a person in group i with each group.
                Without it the groups mix evenly. Also a file or table of contacts by age.
            population: A file or table of people by age; `groups` are then ages, like "18-64".
            country, reciprocal: The place to take from these; whether to even out the contacts.
            parameters: New values, by group, for parameters that the model has.
            compartments: Those to split. Default: all.
        """
        plan = self.blueprint
        if axis in plan.strata:
            raise InputError(f"The model is already split by {axis}. Choose another name.")
        stratum: dict[str, object] = {"groups": groups, "contacts": contacts}
        stratum |= {"parameters": parameters, "compartments": compartments}
        stratum |= {"population": population, "country": country, "reciprocal": reciprocal or None}
        strata = {**(plan.written.get("strata") or {}), axis: stratum}
        split = object.__new__(type(self))
        split._declare(Spec({**plan.written, "strata": strata}), plan.axes_at)
        kept = {n: self._stored(n) for n in self.declarations() if n not in (parameters or ())}
        split = split.replace(kept, first_date=self.first_date)
        written = split.blueprint.scenarios.values()
        variants = [values.apply_changes(split, changes) for _, changes in written]
        steps = max([checks.check_values(split), *map(checks.check_values, variants)])
        return split._with(random_key=self.random_key, steps_needed=steps)

    def initial_state(self) -> day.State:
        return day.initial_state(self)

    def step(self, state: day.State, today: Day) -> tuple[day.State, Values]:
        return day.step(self, state, today)

    def summarize(self, tally: Tally) -> Values:
        return summary_figures(self, tally)

    def with_noise(self, key: PRNGKeyArray) -> Self:
        if self.scheme != "stochastic":
            return self
        return self._with(random_key=jax.random.key_data(key).astype(float))

    def labels(self) -> Labels:
        return {**self.blueprint.strata, "regime": self.blueprint.regimes}

    def outputs(self) -> Mapping[str, Output]:
        return columns.all_outputs(self.blueprint)

    def scenarios(self) -> Mapping[str, Scenario]:
        return {
            name: Scenario(meaning, functools.partial(values.apply_changes, written=written))
            for name, (meaning, written) in self.blueprint.scenarios.items()
        }

    def defaults(self) -> Defaults:
        return defaults.tool_defaults(self)

    def doubts(self, summary: Mapping[str, float], paths: HostValues) -> list[str]:
        return doubts.run_doubts(self, summary, paths)

    def declarations(self) -> Mapping[str, Parameter | Option]:
        options = dict(declared_fields(type(self)))
        if not (self.blueprint.vaccination and self.blueprint.vaccination.axis):
            del options["priority"]
        return options | self.blueprint.parameters

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.blueprint.name

    @property
    def steps_a_day(self) -> int:
        return self.substeps or (1 if self.scheme == "euler" else self.steps_needed)

    @property
    def has_given_r0(self) -> bool:
        return self.blueprint.scalable and self.values[R0] is not None

    def __repr__(self) -> str:
        plan = self.blueprint
        by = f" by {' and '.join(plan.strata)}" if plan.strata else ""
        return (
            f"<FlowModel {plan.name}: {', '.join(plan.compartments)}{by}; {len(plan.flows)} flows>"
        )

    def _with(self, **fields: object) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **fields)
        return copy

    def _stored(self, name: str) -> Any:
        return self.values[name] if name in self.values else getattr(self, name)

    def _store(self, name: str, value: object) -> None:
        change = {"values": {**self.values, name: value}} if name in self.values else {name: value}
        vars(self).update(change)
        if name == R0 and not self.blueprint.linear_in_scale:
            vars(self).update(r0_is_daily=isinstance(value, Daily))

    def _assign(self, changes: dict[str, object]) -> None:
        changed = changes.keys() - {"first_date", "softness", MODEL_ERROR}
        super()._assign(changes)
        if changed and not is_traced((self.values, self.first_date)):
            needed = checks.check_values(self)
            if needed > STEP_MARGIN * self.steps_needed:
                self._store("steps_needed", needed)

    def check(self) -> None:
        vaccination = self.blueprint.vaccination
        groups = self.blueprint.strata[vaccination.axis] if vaccination and vaccination.axis else ()
        for name in self.priority:
            if name not in groups:
                raise unknown_name("group in priority:", name, groups)

    def _declare(self, declaration: Spec, axes_at: Mapping[str, Axes] | None = None) -> None:
        """Only ever called on an object that nobody else has seen yet."""
        version = declaration["version"]
        check_version({"version": version.otherwise(1).value}, FILE_VERSION, version.place)
        declaration = stratum_files.with_files_read(declaration)
        symbols = read_equations(declaration, axes_at or {})
        plan = symbols.plan
        options = {name: field.default for name, field in declared_fields(type(self)).items()}
        vars(self).update(options, first_date=None, softness=None, random_key=np.zeros(2))
        vars(self).update(_model_error=None)
        vars(self).update(blueprint=plan, values={}, held={})
        vars(self).update(steps_needed=1, guarded=True, r0_is_daily=False)
        for name, entry in read_settings(declaration).items():
            with entry.blamed():
                super()._assign({name: entry.value})
        self._store_new_values(symbols)
        with checks.quietly():
            probe = Probe(plan, self.values, self.days, self.first_date)
            mixed = meaning.interpret(plan, probe)
            read_outputs_and_policies(symbols, declaration)
            self._store_new_values(symbols)
            plan.axes_of = checks.infer_axes(self)
            meaning.review(plan, probe, mixed)
        self._complete_blueprint(declaration)

    def _store_new_values(self, symbols: SymbolTable) -> None:
        for name, entry in symbols.values.items():
            if name not in self.values:
                self.values[name] = None
                with entry.blamed():
                    self._store(name, values.stored_value(self, name, entry.value))

    def _complete_blueprint(self, declaration: Spec) -> None:
        """The parts that depend on the values."""
        plan, first = self.blueprint, on_day(self.values, 0)
        if R0 in self.values:
            self._store(R0, self.values[R0])  # now that it is known how R0 is reached
        plan.normal = {name: first[name].tolist() for name in plan.normal}
        plan.declared = {name: first[name] for name in (*plan.multipliers, BETA) if name in first}
        columns.column_names(plan)
        plan.defaults = defaults.read_defaults(self, declaration["defaults"])
        self._store("steps_needed", checks.check_values(self))
        plan.scenarios, variants = values.read_scenarios(self, declaration["scenarios"])
        self._store("steps_needed", max([self.steps_needed, *map(checks.check_values, variants)]))


@hooks.with_data.register(FlowModel)
def _with_seed_and_series(
    model: FlowModel, observed: "pd.DataFrame | None", seed: int
) -> FlowModel:
    """The model with its seed, and with the data series that its parameters follow."""
    seeded = model._with(random_key=np.array([0.0, seed])) if seed else model
    if observed is None or not model.blueprint.series:
        return seeded
    return seeded.replace(values.series_paths(model, observed))


@hooks.with_steps_for.register(FlowModel)
def _with_steps_for(model: FlowModel, values: Mapping[str, object]) -> FlowModel:
    return model._with(steps_needed=model.replace(values).steps_needed)


@hooks.with_more_steps.register(FlowModel)
def _with_more_steps(model: FlowModel) -> FlowModel | None:
    if model.substeps or model.scheme == "euler" or model.steps_needed >= checks.MOST_STEPS:
        return None
    return model._with(steps_needed=min(REFINEMENT * model.steps_needed, checks.MOST_STEPS))


@hooks.remarks.register(FlowModel)
def _remarks(model: FlowModel, case: Case) -> hooks.Remarks:
    changed = case.model
    assert isinstance(changed, FlowModel)
    notes, of_r0 = scaling.remarks_on_r0(model)
    of_case = [*doubts.value_doubts(changed), *scaling.undone_scenario(model, changed, case)]
    read, of_files = stratum_files.remarks_on_files(model.blueprint.written, case.country)
    return hooks.Remarks((*read, *notes), (*of_files, *model.blueprint.doubts, *of_r0, *of_case))


@hooks.reading.register(FlowModel)
def _reading(model: FlowModel) -> Reading:
    from jaxepi.models.flows.explain.reading import reading  # only it needs pandas

    return reading(model)


hooks.step_limit.register(FlowModel, lambda model: DOUBTFUL_LOAD[model.scheme])
hooks.unguarded.register(FlowModel, lambda model: model._with(guarded=False))
hooks.files_read.register(
    FlowModel, lambda model: stratum_files.files_read(model.blueprint.written)
)
hooks.failure.register(FlowModel, doubts.failure)
hooks.later_paths.register(FlowModel, later_paths)
hooks.under_scenario.register(FlowModel, values.under_scenario)
hooks.remarks_on_varying.register(FlowModel, scaling.remarks_on_varying)

"""Methods that programs written for release 1.0 call or override on a `Model`.

Each forwards to the function that does the work. Type checkers and completion do not see them.
"""

import inspect
from collections.abc import Callable
from typing import Any

from jaxepi.core import entries, hooks

_FUNCTIONS = {
    "locate": entries.locate_entry,
    "shape_of": entries.shape_of,
    "entries": entries.entry_names,
}
# An override of one of these is registered as the subclass's version of the function.
_HOOKS: dict[str, Any] = {
    "declaration": entries.declaration_of,
    "prepared": hooks.with_data,
    "ready_for": hooks.with_steps_for,
    "extra_tables": hooks.case_tables,
    "joint_tables": hooks.study_tables,
}


class Forwarders:
    """A base of `Model`."""

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        for name, hook in _HOOKS.items():
            if _overrides(cls, name):
                hook.register(cls, getattr(cls, name))

    def __dir__(self) -> list[str]:
        hidden = {*_FUNCTIONS, *_HOOKS} - vars(self).keys()  # a parameter may have such a name
        return [name for name in super().__dir__() if name not in hidden]


def _overrides(cls: type, name: str) -> bool:
    method = getattr(cls, name, None)
    return inspect.isfunction(method) and method is not getattr(Forwarders, name)


def _hook_forwarder(name: str) -> Callable[..., object]:
    def forward(model: Forwarders, *arguments: object, **keywords: object) -> object:
        # Skip the overrides, since one of them may be calling this through `super()`.
        inherited = next(cls for cls in type(model).__mro__ if not _overrides(cls, name))
        return _HOOKS[name].dispatch(inherited)(model, *arguments, **keywords)

    return forward


for _name, _function in _FUNCTIONS.items():
    setattr(Forwarders, _name, _function)
for _name in _HOOKS:
    setattr(Forwarders, _name, _hook_forwarder(_name))

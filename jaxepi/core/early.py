"""A run that stops when its epidemic is over. For sweeps and searches: it has no gradient."""

from typing import Any

import jax
import jax.numpy as jnp
from equinox.internal import unvmap_all

from jaxepi.core import scan
from jaxepi.core.daily import daily_values, on_day, with_todays
from jaxepi.core.model import Model, Tally, Values


@jax.jit
def outcome_until_settled(model: Model) -> Values:
    """The same figures as `outcome`. Under `vmap`, the runs stop together when all are settled."""
    tally = scan.begin(model)
    if on_day(model, 0).settled(tally.state) is None:
        return scan.outcome(model)
    paths = daily_values(model, model.days)
    steady_from = _last_change(paths)

    def on(day: Any) -> Model:
        return with_todays(model, [path[day] for path in paths])

    def unfinished(carry: tuple[Any, Tally, Any]) -> Any:
        day, _, was_settled = carry
        return (day < model.days) & ~was_settled

    def one_day(carry: tuple[Any, Tally, Any]) -> tuple[Any, Tally, Any]:
        day, tally, _ = carry
        settled = unvmap_all(on(day).settled(tally.state) & (day >= steady_from))
        return day + 1, scan.advance(on(day), tally, day), settled

    # The loop ends with one settled day, which stands for all those that are skipped.
    day, tally, _ = jax.lax.while_loop(unfinished, one_day, (jnp.arange(1)[0], tally, False))
    skipped = model.days - day
    total = jax.tree.map(lambda total, last: total + skipped * last, tally.total, tally.last)
    return scan.conclude(model, tally._replace(total=total))


def _last_change(paths: list[Any]) -> Any:
    """The first day from which every daily path is constant."""
    day: Any = 0
    for path in paths:
        differs = (path != path[-1]).reshape(len(path), -1).any(axis=1)
        day = jnp.maximum(day, jnp.max(differs * jnp.arange(1, len(path) + 1)))
    return day

"""Lockdown thresholds that are best at the mean parameters, against ones chosen over draws.

In the Gollier model, with contagion and the need for intensive care uncertain. Every policy is
scored on the same fresh draws, which no search has seen.
"""

import argparse
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import plotting

import jaxepi

CHANCE, CVAR = 0.95, 0.9
SEARCH_DRAWS, SCORING_DRAWS = 1000, 4000
# Illustrative uncertainty: standard deviations of the logarithm, about the paper's values.
SPREAD = {"working_contagion": 0.1, "confined_contagion": 0.1, "icu_probability": 0.15}
# The limit has to bind for there to be a question. With no floor on the thresholds, the best policy
# locks down until extinction; at the paper's 100 years a life, it keeps the ICU half empty anyway.
BOUNDS = {"thresholds": (0.1, 1.0)}
VALUE_OF_LIFE = 20

Arrays = dict[str, np.ndarray]
"""Parameters or summary figures by name, with a first axis of draws."""


def draw_parameters(model: jaxepi.Gollier, count: int, rng: np.random.Generator) -> Arrays:
    """Log-normal draws whose means are the model's own values."""
    return {
        name: np.multiply.outer(rng.lognormal(-(spread**2) / 2, spread, count), model.get(name))
        for name, spread in SPREAD.items()
    }


def policies(
    model: jaxepi.Gollier, draws: Arrays, steps: int | None
) -> dict[str, Mapping[str, object]]:
    limits = {"peak_icu_share": 1}
    optimize = partial(
        jaxepi.optimize, model, over="thresholds", bounds=BOUNDS, limits=limits, steps=steps
    )
    return {
        "the paper's": {},
        "best at the mean": optimize().policy,
        "robust, least mean loss": optimize(draws=draws, chance=CHANCE).policy,
        "robust, least tail loss": optimize(draws=draws, chance=CHANCE, cvar=CVAR).policy,
    }


@jax.jit
def outcomes(model: jaxepi.Gollier, draws: Arrays) -> dict[str, jax.Array]:
    return jax.vmap(lambda values: jaxepi.outcome(model.replace(values)))(draws)


def summary_row(model: jaxepi.Gollier, figures: Arrays) -> dict[str, object]:
    losses = np.sort(figures["total_loss_pct"])
    return {
        "thresholds": " ".join(f"{level:.3f}" for level in model.thresholds),
        "loss_at_mean": float(jaxepi.outcome(model)["total_loss_pct"]),
        "mean_loss": losses.mean(),
        "tail_loss": losses[round(CVAR * len(losses)) :].mean(),
        "icu_overflows_pct": 100 * float(np.mean(figures["peak_icu_share"] > 1)),
    }


def draw_figure(scored: dict[str, Arrays], path: Path) -> None:
    with plotting.style():
        axes = plotting.chart(
            "Highest ICU occupancy", "share of draws at or below", "share of capacity"
        )
        for name, figures in scored.items():
            axes.ecdf(figures["peak_icu_share"], label=name)
        axes.axvline(1, color=plotting.DATA_COLOUR, ls=":")
        axes.axhline(CHANCE, color=plotting.DATA_COLOUR, ls=":")
        plotting.finish(axes).savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("jaxepi-out/robust-policy"))
    parser.add_argument("--steps", type=int, help="gradient steps; fewer are quicker")
    options = parser.parse_known_args()[0]
    france, rng = jaxepi.Gollier(value_of_life=VALUE_OF_LIFE), np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.simplefilter("always", jaxepi.ResultWarning)
        chosen = policies(france, draw_parameters(france, SEARCH_DRAWS, rng), options.steps)
    fresh = draw_parameters(france, SCORING_DRAWS, rng)
    models = {name: france.replace(policy) for name, policy in chosen.items()}
    scored = {name: jax.device_get(outcomes(model, fresh)) for name, model in models.items()}
    table = pd.DataFrame(
        [{"policy": name, **summary_row(models[name], scored[name])} for name in models]
    )
    print(f"On {SCORING_DRAWS:,} fresh draws; the robust limit allows {1 - CHANCE:.0%} overflows.")
    print(table.to_string(index=False, float_format="{:.2f}".format))
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "robust_policy.csv", index=False)
    draw_figure(scored, options.out / "robust_policy.png")


if __name__ == "__main__":
    main()

"""Which parameters a fit frees, and where it looks for them."""

from collections.abc import Sequence

from jaxepi.models.imf.presets import day_number

# Deaths show only the products of n₀ and μ with each β, so n₀ and μ stay fixed.
FREE = (
    "initial_infected",
    "initial_contagion",
    "careful_contagion",
    "mobility_elasticity",
    "season_amplitude",
    "severity",
)
MATCH = {"deaths": {"family": "least_squares", "transform": "sqrt", "smooth": 7}}


def _between(first: str, last: str) -> tuple[int, int]:
    return day_number(first), day_number(last)


# Alpha, Beta and Gamma spread in late 2020, and Delta in the spring of 2021.
TYPICAL = {
    "advantage[second]": (0.2, 0.7),
    "advantage[third]": (0.4, 0.8),
    "arrival_day[second]": _between("2020-08-01", "2021-01-01"),
    "arrival_day[third]": _between("2021-03-15", "2021-05-25"),
}
# Left alone, a fit explains any wave by a variant, however early or strong it would have to be.
BOUNDS = {
    "initial_contagion": (0.06, 0.26),
    "careful_contagion": (0.02, 0.13),
    "mobility_elasticity": (0, 2.5),
    "season_amplitude": (0, 0.6),
    "severity": (0.1, 3),
    "advantage[second]": (0.05, 1),
    "advantage[third]": (0.35, 1),
    "arrival_day[second]": _between("2020-07-01", "2021-02-15"),
    "arrival_day[third]": _between("2021-03-01", "2021-06-15"),
}


def free_parameters(variants: Sequence[str]) -> tuple[str, ...]:
    """`FREE`, and the advantage and the date of every variant after the first."""
    own = [f"{field}[{name}]" for name in variants[1:] for field in ("advantage", "arrival_day")]
    return (*FREE, *own)

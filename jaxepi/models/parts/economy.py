"""Output and lives, in percent of a year's GDP."""

from jaxtyping import Array, Float

DAYS_PER_YEAR = 365


def output_loss_pct(share_lost: Float[Array, "..."]) -> Float[Array, "..."]:
    """What a day costs when this share of its output is lost: 100 × share / 365."""
    return share_lost * (100 / DAYS_PER_YEAR)


def idle_share(
    lockdown: Float[Array, "..."],
    telework: Float[Array, "..."] | float,
    confined: Float[Array, "..."] | float,
    absent: Float[Array, "..."] | float,
) -> Float[Array, "..."]:
    """Workers who produce nothing: the locked down who cannot telework, and the sick or dead.

    (1 − ξ)·b·confined + absent: Gollier (2021), equation 8.
    """
    return (1 - telework) * lockdown * confined + absent


def mobility_share_lost(
    mobility: Float[Array, "..."], gdp_per_mobility: Float[Array, "..."] | float
) -> Float[Array, "..."]:
    """The share of a day's output lost, linear in mobility as in Rungcharoenkitkul (2021)."""
    return -mobility * gdp_per_mobility


def lives_loss_pct(
    deaths_per_head: Float[Array, "..."], value_of_life: Float[Array, "..."] | float
) -> Float[Array, "..."]:
    """What deaths cost, when the value of a statistical life is given in years of GDP per head."""
    return 100 * value_of_life * deaths_per_head

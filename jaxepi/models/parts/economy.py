"""Output and lives, in percent of a year's GDP."""

from typing import Any

DAYS_PER_YEAR = 365


def output_loss_pct(share_lost: Any) -> Any:
    """What a day costs when this share of its output is lost."""
    return share_lost * (100 / DAYS_PER_YEAR)


def idle_share(lockdown: Any, telework: Any, confined: Any, absent: Any) -> Any:
    """Workers who produce nothing: the locked down who cannot telework, and the sick or dead."""
    return (1 - telework) * lockdown * confined + absent


def mobility_share_lost(mobility: Any, gdp_per_mobility: Any) -> Any:
    """The share of a day's output lost at this mobility."""
    return -mobility * gdp_per_mobility


def lives_loss_pct(deaths_per_head: Any, value_of_life: Any) -> Any:
    """What deaths cost, when a life is worth `value_of_life` years of GDP per head."""
    return 100 * value_of_life * deaths_per_head

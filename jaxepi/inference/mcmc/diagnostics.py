"""Convergence diagnostics: whether chains have mixed, in figures and in words.

Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization, folding, and
localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16(2).
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

LARGEST_R_HAT = 1.01
LEAST_EFFECTIVE = 400


class Convergence(NamedTuple):
    r_hat: Float[np.ndarray, "entry"]
    """√(variance of all draws / variance within a chain), which is 1 if the chains agree."""
    ess: Float[np.ndarray, "entry"]
    """The bulk effective sample size: the draws over their autocorrelation time."""

    @property
    def has_mixed(self) -> bool:
        return bool(self.r_hat.max() < LARGEST_R_HAT and self.ess.min() > LEAST_EFFECTIVE)


def by_walker(draws: int, walkers: int) -> Int[np.ndarray, "draw"]:
    """The order that takes an ensemble's draws from sweep by sweep to walker by walker."""
    return np.argsort(np.arange(draws) % walkers, kind="stable")


def diagnose_chains(draws: Float[np.ndarray, "chain draw entry"], walkers: int = 1) -> Convergence:
    """R-hat and the effective sample size. A chain of several `walkers` holds one after another.

    In that order the autocorrelations are each walker's with its own past, and the halves of a
    chain share no walkers, so R-hat sees those that are stuck. In the order of time it sees an
    ensemble that is still spreading. The larger R-hat counts.
    """
    found = _split_diagnostics(draws)
    if walkers == 1:
        return found
    in_time = draws[:, np.argsort(by_walker(draws.shape[1], walkers))]
    return found._replace(r_hat=np.maximum(found.r_hat, _split_diagnostics(in_time).r_hat))


def _split_diagnostics(draws: Float[np.ndarray, "chain draw entry"]) -> Convergence:
    """Each chain is split in halves, and the draws are replaced by their normal scores. R-hat is
    the larger of that of the draws and that of their distances from the median."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    half = draws.shape[1] // 2
    if half < 2:
        return Convergence(r_hat=np.full(draws.shape[2], np.inf), ess=np.zeros(draws.shape[2]))
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk = _normal_scores(split)
    folded = _normal_scores(abs(split - np.median(split, (0, 1))))
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(folded))
        ess = effective_sample_size(bulk)
    # Antithetic chains can give any estimate, even a negative one: it is capped at n·log₁₀ n.
    count = split[..., 0].size
    most = count * np.log10(count)
    return Convergence(
        r_hat=np.where(np.isnan(r_hat), np.inf, r_hat),
        ess=np.where(ess < 0, most, np.minimum(np.nan_to_num(ess), most)),
    )


def convergence_doubts(
    names: list[str], convergence: Convergence, diverging: Bool[np.ndarray, "chain draw"]
) -> list[str]:
    r_hat, ess = convergence
    doubts = []
    if r_hat.max() >= LARGEST_R_HAT:
        doubts.append(
            f"The chains disagree about {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f}; it "
            f"should be under {LARGEST_R_HAT}), so the bands may change with the seed. "
            "Take more --draws, or fix a parameter that the data cannot pin down."
        )
    if ess.min() <= LEAST_EFFECTIVE:
        doubts.append(
            f"The draws of {names[ess.argmin()]} are worth only {ess.min():.0f} "
            f"independent ones, and the ends of a 95% band need about {LEAST_EFFECTIVE}. "
            "Take more --draws."
        )
    if diverging.any():
        doubts.append(
            f"{diverging.sum()} of {diverging.size} transitions diverged: the sampler met a bend "
            "too sharp to follow, and may have missed what lies behind it. A few do little harm; "
            "for more than 1%, narrow a --prior or fix a parameter."
        )
    return doubts


def _normal_scores(
    draws: Float[np.ndarray, "chain draw entry"],
) -> Float[np.ndarray, "chain draw entry"]:
    """Φ⁻¹((rank − 3/8) / (n + 1/4)), with ranks over all chains (Blom, 1958)."""
    from scipy.special import ndtri

    flat = draws.reshape(-1, draws.shape[-1])
    ranks = pd.DataFrame(flat).rank().to_numpy()
    scores: np.ndarray = ndtri((ranks - 3 / 8) / (len(flat) + 1 / 4))
    return scores.reshape(draws.shape)

"""Whether chains have mixed, in figures and in words (Vehtari and others, 2021)."""

import numpy as np
import pandas as pd

LARGEST_R_HAT = 1.01
LEAST_EFFECTIVE = 400


def mixing(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk effective sample size, of (chain, draw, entry)."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    half = draws.shape[1] // 2
    if half < 2:
        return np.full(draws.shape[2], np.inf), np.zeros(draws.shape[2])
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_scores(split), _normal_scores(abs(split - np.median(split, (0, 1))))
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.maximum(gelman_rubin(bulk), gelman_rubin(tails))
        effective = effective_sample_size(bulk)
    most = split[..., 0].size * np.log10(split[..., 0].size)
    effective = np.where(effective < 0, most, np.minimum(np.nan_to_num(effective), most))
    return np.where(np.isnan(r_hat), np.inf, r_hat), effective


def has_mixed(draws: np.ndarray) -> bool:
    r_hat, effective = mixing(draws)
    return bool(r_hat.max() < LARGEST_R_HAT and effective.min() > LEAST_EFFECTIVE)


def mixing_doubts(
    names: list[str], r_hat: np.ndarray, effective: np.ndarray, diverging: np.ndarray
) -> list[str]:
    doubts = []
    if r_hat.max() >= LARGEST_R_HAT:
        doubts.append(
            f"The chains disagree about {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f}; it "
            f"should be under {LARGEST_R_HAT}), so the bands may change with the seed. "
            "Take more --draws, or fix a parameter that the data cannot pin down."
        )
    if effective.min() <= LEAST_EFFECTIVE:
        doubts.append(
            f"The draws of {names[effective.argmin()]} are worth only {effective.min():.0f} "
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


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    flat = draws.reshape(-1, draws.shape[-1])
    ranks = pd.DataFrame(flat).rank().to_numpy()
    return ndtri((ranks - 3 / 8) / (len(flat) + 1 / 4)).reshape(draws.shape)

"""NUTS on the IMF model for the US, to 2021-07-18: time to converged chains, and ESS a second.

The time runs from the prepared model to the draws: the search for the optimum, compiling, warm-up
and diagnostics are all in it.
"""

import time
import warnings

from harness import shared_folder, verdict

import jaxepi

SOURCES = ("jhu", "mobility", "vaccinations", "population")


def main() -> None:
    shared = shared_folder()
    if shared is None:
        print("Skipped: this benchmark needs the real data. Pass --shared DIR.")
        return
    warnings.simplefilter("ignore", jaxepi.ResultWarning)
    data = [shared / "data" / source for source in SOURCES]
    study = jaxepi.prepare("imf", data=data, country="US", until="2021-07-18")
    began, cpu_began = time.perf_counter(), time.process_time()
    posterior = jaxepi.sample(study, method="nuts")
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - cpu_began
    row = posterior.summary.iloc[0]
    print(f"\nNUTS on the IMF model, US: {len(posterior.estimates)} parameters")
    print(
        f"  {row['draws']:,} draws, {row['divergences']} divergent, {cpu_seconds:.0f} CPU-seconds"
    )
    print(f"  {row['ess'] / seconds:.1f} effective samples a second, of the slowest parameter")
    print(f"  largest R-hat {row['r_hat']:.4f}")
    verdict("largest R-hat", row["r_hat"], at_most=1.01)
    verdict("smallest effective sample size", row["ess"], at_least=400)
    verdict("seconds", seconds, at_most=300)


if __name__ == "__main__":
    main()

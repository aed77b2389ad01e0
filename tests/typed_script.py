"""A user's script that calls every tool. `test_typing.py` checks its types and does not run it."""

from typing import assert_type

import jax
import pandas as pd

import jaxepi


def everything(table: pd.DataFrame) -> None:
    data = assert_type(jaxepi.read_data(["counts.csv", table], country="DE"), jaxepi.Dataset)
    jaxepi.check_data(data)
    jaxepi.download()
    study = assert_type(jaxepi.prepare("imf", data=data, country="DE"), jaxepi.Study)
    model = jaxepi.Gollier(doses_per_day=2e5).replace(start_day=7)
    assert_type(jaxepi.outcome(model)["deaths"], jax.Array)
    assert_type(jaxepi.trajectory(model)["deaths"], jax.Array)

    explanation = assert_type(jaxepi.explain("imf", data=data, country="DE"), jaxepi.Explanation)
    assert_type(explanation.text(), str)
    explanation.table("First state")

    run = jaxepi.simulate("imf", data=data, country="DE", scenario=["all"], set={"contacts": 9})
    assert_type(run, jaxepi.Run).save("run")
    fit = jaxepi.calibrate("imf", data, country="DE", match={"deaths": jaxepi.Observation()})
    assert_type(fit, jaxepi.Fit).headline()
    posterior = jaxepi.sample("imf", data, country="DE", fit=fit, method="laplace")
    assert_type(assert_type(posterior, jaxepi.Posterior).predict(28), jaxepi.Forecast)
    density = jaxepi.log_density("imf", data, country="DE", free=["contacts"])
    assert_type(density(density.point({"contacts": 9.0})), jax.Array)
    assert_type(jaxepi.particle_filter("sir.yaml", data, country="DE"), jaxepi.Filtered)
    backtest = jaxepi.backtest("forecaster", data, country="DE")
    jaxepi.score(assert_type(backtest, jaxepi.Backtest).forecasts, data)

    sweep = jaxepi.sweep(model, {"start_day": [0, 7]}, country="DE", draws=jaxepi.load("bands"))
    assert_type(sweep, jaxepi.Sweep)
    assert_type(jaxepi.elasticities(study, country="DE"), jaxepi.Sensitivity)
    assert_type(jaxepi.sobol_indices(model, {"start_day": None}, country="DE"), jaxepi.Sensitivity)
    assert_type(jaxepi.optimize(model, country="DE", draws=posterior), jaxepi.Optimum)
    assert_type(jaxepi.frontier(model, country="DE"), jaxepi.Frontier)
    jaxepi.save(assert_type(jaxepi.demo(), jaxepi.Demo), "demo")
    jaxepi.plot(sweep)

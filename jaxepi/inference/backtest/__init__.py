"""Forecast from past dates with only what was known then, and score the forecasts."""

from jaxepi.inference.backtest.result import Backtest
from jaxepi.inference.backtest.run import backtest

__all__ = ["Backtest", "backtest"]

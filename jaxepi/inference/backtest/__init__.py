"""Forecast from past dates with only what was known then, and score the forecasts."""

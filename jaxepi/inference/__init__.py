"""Calibration, posteriors, forecasts and their scores.

The stages, each of which imports only earlier ones: `algorithms`, `likelihood`, `fit`, `mcmc`,
`forecast`, `backtest`.
"""

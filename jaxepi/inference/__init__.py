"""Calibration, posteriors, forecasts and their scores."""

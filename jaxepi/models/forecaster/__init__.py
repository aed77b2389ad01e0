"""The default forecasting set-up: an epidemic whose transmission and fatality drift."""

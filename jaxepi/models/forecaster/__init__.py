"""The default forecasting set-up: an epidemic whose transmission and fatality drift.

In the order of imports: `equations` (one day), `reports` (cleaning a published series), `window`
(the data of one fit), `smoother` (the fit and its quantiles), `model` and `inputs`.
"""

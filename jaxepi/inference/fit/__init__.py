"""The optimum of each country's loss, its standard errors, and `calibrate`."""

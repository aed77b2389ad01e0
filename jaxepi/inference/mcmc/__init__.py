"""The posterior of each country: its log density, draws from it, and their diagnostics."""

"""Units and ranges that the declarations of all models share."""

from math import inf

PCT = "% of a year's GDP"
SHARE, POSITIVE = (0.0, 1.0), (0.0, inf)

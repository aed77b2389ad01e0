"""Model error: how far the future may depart from the equations, learned from the past.

`history` and `trend` measure how a place's reports have strayed; `futures` draws how they may go
on; `steering` finds the transmission that takes the model there; `reports` adds what is left.
"""

"""Instances, schedules, the feasibility check and lower bounds. NumPy only."""

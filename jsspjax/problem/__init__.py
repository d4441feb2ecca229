"""Instances, objectives, the decoder, schedules, the check and lower bounds. No JAX."""

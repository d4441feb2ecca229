"""Schedules, written and read back."""

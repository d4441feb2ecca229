"""Gantt charts, training curves, profiles and the report."""

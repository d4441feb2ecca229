"""Gantt charts and performance profiles."""

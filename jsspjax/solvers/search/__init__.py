"""Local search on critical paths."""

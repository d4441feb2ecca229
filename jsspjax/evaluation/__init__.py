"""Running methods on sets, their statistics and the report."""

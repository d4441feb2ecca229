"""Running methods on sets, and their statistics."""

"""Named benchmark sets and their best known values."""

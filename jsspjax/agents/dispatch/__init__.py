"""The agent of changing shops."""

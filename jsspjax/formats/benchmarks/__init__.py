"""The research formats: text, NumPy arrays and JSON."""

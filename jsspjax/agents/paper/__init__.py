"""The agent of Monaci, Agasucci and Grani."""

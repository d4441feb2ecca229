"""The second step: a shop, from tables and a mapping. No heading means anything here."""

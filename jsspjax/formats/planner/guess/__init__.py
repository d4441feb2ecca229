"""The first step of reading tables: a mapping, guessed from their words and their values."""

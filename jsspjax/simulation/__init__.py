"""Methods on shops that change: `simulate`, what happened in a run, and the report."""

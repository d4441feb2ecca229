"""The shipped adaptive table against the same rows with shuffled labels, on unseen instances."""

import numpy as np

from jsspjax.datasets.paper_sets import paper_set
from jsspjax.solvers.adaptive.table import load_table
from jsspjax.solvers.adaptive.vote import examine

table, rng = load_table(), np.random.default_rng(0)
for size in ("15x10", "30x25"):
    learned, shuffled = np.transpose(
        [
            [
                examine(instance, table._replace(order=order), rows=100, seed=seed).makespan
                for order in (table.order, rng.permutation(table.order))
            ]
            for seed, instance in enumerate(paper_set("gaussian", size, stream="unseen"))
        ]
    )
    print(
        f"{size}: learned {learned.mean():.1f}, shuffled {shuffled.mean():.1f}; "
        f"learned is shorter on {(learned < shuffled).sum()} of {len(learned)}"
    )

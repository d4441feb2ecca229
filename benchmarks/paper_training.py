"""What a run of the paper's agent learned: its greedy makespan beside its untrained network's."""

import argparse

import numpy as np

import jsspjax
from jsspjax.agents import Policy
from jsspjax.datasets.paper_sets import paper_set
from jsspjax.training.state import first_state

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("run", help="the run folder")
trained = jsspjax.load_policy(parser.parse_args().run)
facts = trained.provenance
untrained = first_state(trained.agent, jsspjax.TrainConfig(**facts["config"]))
policies = {"untrained": Policy(trained.agent, untrained.params), "trained": trained}
print(f"{facts['updates']} updates in {facts['training_seconds'] / 60:.1f} minutes")
for size in ("15x10", "30x25"):
    unseen = [paper_set("gaussian", size, 1, stream=f"_unseen{i}")[0] for i in range(10)]
    results = jsspjax.evaluate(unseen, ["greedy", "random", "nondelay:MWKR"], policy=policies)
    for method in dict.fromkeys(result.method for result in results):
        print(size, method, f"{np.mean([r.makespan for r in results if r.method == method]):.1f}")

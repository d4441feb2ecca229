"""Evolve a dispatching rule for a stream of arrivals, by genetic programming.

A rule is a tree: a name, or a tuple of an operator and two trees.
"""

import random

import jsspjax

NAMES = ["duration", "next_duration", "work_left", "operations_left", "work_at_next", "waited"]
OPERATORS = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})"]
POPULATION, GENERATIONS, DEEPEST = 200, 10, 5
Tree = str | tuple

rng = random.Random(0)


def grown(depth: int) -> Tree:
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(NAMES)
    return rng.choice(OPERATORS), grown(depth - 1), grown(depth - 1)


def formula(tree: Tree) -> str:
    return tree if isinstance(tree, str) else tree[0].format(formula(tree[1]), formula(tree[2]))


def depth_of(tree: Tree) -> int:
    return 0 if isinstance(tree, str) else 1 + max(depth_of(tree[1]), depth_of(tree[2]))


def any_branch(tree: Tree) -> Tree:
    return tree if isinstance(tree, str) or rng.random() < 0.4 else any_branch(rng.choice(tree[1:]))


def with_branch(tree: Tree, branch: Tree) -> Tree:
    """The tree, with this branch in the place of a random one."""
    if isinstance(tree, str) or rng.random() < 0.2:
        return branch
    operator, left, right = tree
    if rng.random() < 0.5:
        return operator, with_branch(left, branch), right
    return operator, left, with_branch(right, branch)


def child_of(ranked: list[Tree]) -> Tree:
    """Each parent is the best of five. Mostly they are crossed, and otherwise one mutates."""
    first, second = (ranked[min(rng.sample(range(len(ranked)), 5))] for _ in range(2))
    child = with_branch(first, any_branch(second) if rng.random() < 0.8 else grown(2))
    return child if depth_of(child) <= DEEPEST else first


stream = jsspjax.Stream(utilisation=0.9, warm_up=200, jobs=600)
trees = [grown(rng.randint(2, 4)) for _ in range(POPULATION)]
for generation in range(GENERATIONS):
    # Each generation meets new futures, so that no rule is fitted to one.
    values = jsspjax.score_rules(map(formula, trees), stream, runs=2, seed=1 + generation)
    ranked = [trees[place] for place in values.mean(axis=1).argsort()]
    trees = ranked[:5] + [child_of(ranked) for _ in range(POPULATION - 5)]

print("the best rule:", formula(ranked[0]))
methods = {"SPT": "nondelay:SPT", "evolved": f"nondelay:{formula(ranked[0])}"}
simulation = jsspjax.simulate(stream, methods, runs=50, seed=0)
print(jsspjax.summarise(simulation))

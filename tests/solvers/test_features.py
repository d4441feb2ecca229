"""Every pair of a feature and a method, a bound or a reader, against its declaration."""

import json
import warnings

import numpy as np
import pytest

import jsspjax
from jsspjax import Instance, env
from jsspjax.formats.reading import READERS
from jsspjax.problem import bounds
from jsspjax.problem.features import CLASSIC, HIDDEN, Feature
from jsspjax.problem.instance import problem_of
from jsspjax.problem.objectives import objective_named
from jsspjax.solvers.methods import KINDS
from tests import feature_table
from tests.formats import samples

SETUPS = [("A", "B", 3), ("B", "A", 4)]
# What job A, its first operation and the machine of that have besides.
EXAMPLES = {
    Feature.CHOICE: ({}, {}, {"count": 2}),
    Feature.RELEASES: ({"release": 4}, {}, {}),
    Feature.WAITS: ({}, {"wait": 5}, {}),
    Feature.CLOSED: ({}, {}, {"closed": [(1, 4)]}),
    Feature.SETUPS: ({}, {}, {"setups": SETUPS}),
    Feature.FIXED: ({}, {"start": 3}, {}),
    Feature.LINKS: ({"after": ["B"]}, {}, {}),
    Feature.RESOURCES: ({}, {"needs": ["Setter"]}, {}),
    Feature.OVERLAP: ({}, {"transfers": 3}, {}),
    Feature.OVENS: ({}, {}, {"capacity": 2}),
    Feature.NO_PAUSES: ({}, {"pauses": False}, {"closed": [(1, 4)]}),
    Feature.STEP_RELEASES: ({}, {}, {}),
    Feature.LATER_FIXED: ({}, {}, {}),
    Feature.DUE_DATES: ({"due": 2}, {}, {}),
    Feature.WEIGHTS: ({"weight": 3}, {}, {}),
    Feature.ANNOUNCED: ({"announced": 4}, {}, {}),
    Feature.RANGE: ({}, {"range": [2, 5]}, {}),
    Feature.ACTUAL: ({}, {"actual": 5}, {}),
    Feature.BREAKDOWNS: ({}, {}, {"breakdowns": [(1, 4)]}),
    Feature.FAILURES: ({}, {}, {"failures": {"between": 9, "repair": 1}}),
}
SECOND_OPERATION = {Feature.STEP_RELEASES: {"release": 9}, Feature.LATER_FIXED: {"start": 9}}
COMES_WITH = {
    Feature.ANNOUNCED: {Feature.RELEASES},
    Feature.NO_PAUSES: {Feature.CLOSED},
    Feature.LATER_FIXED: {Feature.FIXED},
}
OBJECTIVES = {Feature.DUE_DATES: "tardiness", Feature.WEIGHTS: "flow-time"}
ARGUMENTS = {"sample": ":2", "beam": ":2", "search": ":200it", "cpsat": ":5x1", "milp": ":5"}
ARGUMENTS |= dict.fromkeys(("rule", "nondelay"), ":SPT")
COMPILED = ("greedy", "sample", "beam", "search", "rule")


def shop_with(feature):
    job, operation, machine = EXAMPLES[feature]
    first = {"machine": 0, "duration": 3, **operation}
    second = {"machine": 1, "duration": 2, **SECOND_OPERATION.get(feature, {})}
    jobs = [{"name": "A", "operations": [first, second], **job}]
    jobs.append({"name": "B", "operations": [(0, 4), (1, 1)]})
    resources = [{"name": "Setter", "closed": [(0, 2)]}] * (feature is Feature.RESOURCES)
    return Instance(jobs, machines=[{"name": 0, **machine}], resources=resources)


@pytest.mark.parametrize("feature", Feature)
def test_each_feature_has_an_example_that_is_written_and_read_back(feature, tmp_path):
    jsspjax.write_instance(shop_with(feature), tmp_path / "shop.json")
    found = problem_of(jsspjax.read(tmp_path / "shop.json")).features
    assert found - COMES_WITH.get(feature, set()) == {feature}
    assert feature in found


@pytest.mark.parametrize("feature", Feature)
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] if n in COMPILED else []) for n in KINDS]
)
def test_a_method_models_a_feature_or_says_that_it_left_it_out(name, feature):
    shop, objective = shop_with(feature), OBJECTIVES.get(feature, "makespan")
    with warnings.catch_warnings(record=True, action="always") as said:
        solution = jsspjax.solve(shop, name + ARGUMENTS.get(name, ""), objective=objective)
    text = " ".join(str(one.message) for one in said if one.category is jsspjax.InputWarning)
    with warnings.catch_warnings(action="ignore"):
        best = jsspjax.solve(shop, "cpsat:5x1", objective=objective)
    assert solution.lower_bound <= best.objective_value <= solution.objective_value
    if feature in HIDDEN:
        assert feature.value in text
    elif feature in KINDS[name].models:
        assert not text
        assert solution.status == "optimal" or not KINDS[name].is_exact
    else:
        assert (feature.value if objective == "makespan" else objective) in text
        assert solution.lower_bound == bounds.lower_bound(shop, objective_named(objective))


def test_what_has_not_declared_a_feature_does_not_pass_over_it(monkeypatch):
    shop = shop_with(Feature.WAITS)
    assert bounds.lower_bound(shop) == 10
    monkeypatch.setattr(bounds, "BOUNDS", [b._replace(holds_with=CLASSIC) for b in bounds.BOUNDS])
    monkeypatch.setitem(KINDS, "cpsat", KINDS["cpsat"]._replace(models=CLASSIC))
    monkeypatch.setattr("jsspjax.env.features.MODELS", CLASSIC)
    with pytest.warns(jsspjax.InputWarning, match="without regard to waits"):
        assert jsspjax.solve(shop, "cpsat:5x1").status == "feasible"
    with pytest.raises(jsspjax.InputError, match="no place for waits"):
        env.pad(shop)


def test_each_reader_gives_just_the_features_that_it_declares(tmp_path, write, cli):
    cli("template", tmp_path / "week.xlsx")
    (tmp_path / "risky").mkdir()
    steps = "Job,Machine,Duration,Least,Most,Fixed start,After\nA,Saw,3,2,5,1,\nB,Saw,2,2,2,,A\n"
    later = "Job,Machine,Duration,Step release,Fixed start\nA,Saw,3,,\nA,Mill,3,5,\nA,Saw,1,,20\n"
    write(steps, "risky/operations.csv")
    write("Machine,MTBF,MTTR\nSaw,100,2\n", "risky/machines.csv")
    np.savez(tmp_path / "laws.npz", durations=[[[3, 1, 4, 2]]], machines=[[0]])
    files = {
        "the shop's JSON": [
            write(json.dumps(shop_with(one).to_dict()), f"{one.name}.json") for one in Feature
        ],
        "a planner's tables": [
            tmp_path / "week.xlsx",
            tmp_path / "risky",
            write(later, "later.csv"),
        ],
        "flexible text": [write("2 2 2\n1 2 1 3 2 4\n1 1 1 5\n0 1\n2 0\n0 3\n4 0\n", "a.fjs")],
        "Birgin's graphs": [write("3 2 2\n0 2\n1 2\n2 0 3 1 4\n1 0 2\n1 1 2\n", "graph.txt")],
        "flexible text with workers": [write(samples.WITH_WORKERS, "workers.fjs")],
        "Knopp's batches": [write(samples.WITH_OVENS, "ovens.txt")],
        "NumPy arrays": [tmp_path / "laws.npz"],
        "other benchmark files": [write("2 2\n0 3 1 2\n1 4 0 1\n")],
    }
    for name, declared in READERS.items():
        found = [problem_of(jsspjax.read(file)).features for file in files[name]]
        assert frozenset().union(*found) == declared, name


def test_the_manuals_table_is_that_of_the_declarations():
    """`python -m tests.feature_table` rewrites it."""
    assert feature_table.table() in feature_table.PAGE.read_text()

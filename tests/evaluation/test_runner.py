import json

import pytest

from jsspjax import InputError, evaluate, load_benchmark, solve
from jsspjax.evaluation import runner
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.solvers.batches import size_classes
from tests.agents.policies import untrained
from tests.instances import TOY, TOY_TEXT, random_instance


@pytest.fixture
def calls(monkeypatch):
    seen, real = [], runner.run_method

    def spy(method, request):
        seen.append((method, request))
        return real(method, request)

    monkeypatch.setattr(runner, "run_method", spy)
    return seen


def test_the_json_and_the_table(cli, write, tmp_path):
    arguments = ("--benchmark", "ta01-ta02", "--benchmark", write(TOY_TEXT, "toy.txt"))
    methods = ("--method", "nondelay:MWKR", "--method", "random")
    status, table, _ = cli("eval", *arguments, *methods, "--json", tmp_path / "r.json")
    first, *_, last = results = json.loads((tmp_path / "r.json").read_text())["results"]
    assert (status, len(results)) == (0, 6)
    assert list(first.values())[:6] == ["ta01", 15, 15, "nondelay:MWKR", 1491, 1231]
    assert first["gap_percent"] == pytest.approx(100 * 260 / 1231)
    assert (last["instance"], last["best_known"], last["gap_percent"]) == ("toy", None, None)
    assert "15x15  nondelay:MWKR     2/2" in table
    assert not list(tmp_path.glob("*partial*"))


@pytest.mark.slow
def test_each_named_policy_is_a_method_of_its_own():
    policies = {"old": untrained("lookahead"), "new": "shipped"}
    results = evaluate(TOY, ["greedy", "random"], policy=policies)
    assert [result.method for result in results] == ["greedy[old]", "greedy[new]", "random"]


def test_an_interrupted_evaluation_goes_on_and_another_seed_does_not(tmp_path, calls):
    def interrupt(result, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    journal = tmp_path / "journal"
    with pytest.raises(KeyboardInterrupt):
        evaluate("ta01-ta04", "random", journal=journal, on_result=interrupt)
    journal.write_text(journal.read_text() + '{"format_version": 1, "ke')
    resumed = evaluate("ta01-ta04", "random", journal=journal)
    assert [request.instance.name for _, request in calls] == ["ta01", "ta02", "ta03", "ta04"]
    assert [r.makespan for r in resumed] == [r.makespan for r in evaluate("ta01-ta04", "random")]
    assert evaluate("ta01", "random", seed=1, journal=journal)[0].makespan != resumed[0].makespan


def test_the_solver_gets_our_time(calls):
    ours, _ = evaluate(random_instance(15, 15), ["random", "cpsat:1000"], protocol="same-time")
    assert calls[1][0].seconds == ours.seconds


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
@pytest.mark.slow
def test_the_solver_stops_once_it_matches_our_makespan(solver):
    methods = ["rule:SPT", f"{solver}:100000"]
    ours, theirs = evaluate(random_instance(15, 15), methods, protocol="same-makespan")
    assert theirs.makespan <= ours.makespan
    assert theirs.status == "feasible"


def test_a_protocol_needs_a_solver():
    with pytest.raises(InputError, match="needs cpsat or milp"):
        evaluate(TOY, "random", protocol="same-time")


@pytest.mark.slow
def test_a_size_class_is_one_batch_and_gives_what_solve_gives(calls, cli):
    shops = [random_instance(5, 4, seed) for seed in range(5)] + [random_instance(6, 4)]
    methods = ["greedy", "sample:5", "nondelay:MWKR"]
    results = evaluate(shops, methods, seed=2)
    assert not calls
    assert [r.makespan for r in results] == [
        solve(s, m, seed=2).makespan for s in shops for m in methods
    ]
    assert [r.batch_size for r in results] == [5] * 15 + [1] * 3
    assert len({r.seconds for r in results[:15:3]}) == 1
    assert (
        "share of its size class"
        in cli("eval", "--benchmark", "ta01-ta02", "--method", "nondelay:MWKR")[1]
    )


def test_the_method_that_sets_a_solvers_time_plays_alone():
    shops = [random_instance(5, 4, seed) for seed in range(2)]
    results = evaluate(shops, ["nondelay:MWKR", "cpsat:1"], protocol="same-time")
    assert {result.batch_size for result in results} == {1}


def test_taillards_eight_sizes_share_three_programs():
    classes = size_classes(load_benchmark("taillard"), 1, cpu_platform())
    assert [size.shape.jobs for size in classes] == [32] * 5 + [64] + [128] * 2

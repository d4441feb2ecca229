import os
import signal
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ortools.linear_solver.python import model_builder

from jsspjax import InputError, Instance, Schedule, evaluate, read, solve
from jsspjax.datasets.paper_sets import paper_set
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.solvers import cpsat
from jsspjax.solvers.adaptive.conflicts import orient
from jsspjax.solvers.adaptive.table import LearningTable, learn_table, load_table
from jsspjax.solvers.adaptive.vote import examine, vote
from tests.instances import TOY, TOY_TEXT, brute_force, instances, random_instance


@settings(max_examples=25)
@given(instances(jobs=3, length=3, durations=st.integers(0, 40).map(lambda n: n / 4)))
def test_both_exact_solvers_prove_what_brute_force_finds(instance):
    for method in ("cpsat:60", "milp:60"):
        solution = solve(instance, method)
        assert (solution.makespan, solution.status) == (brute_force(instance), "optimal")


def test_the_milp_proves_55_on_ft06(reference):
    solution = solve(read(reference / "instances" / "ft06.txt"), "milp:120")
    assert (solution.makespan, solution.lower_bound) == (55, 55)


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
def test_no_solution_is_an_outcome_and_a_start_prevents_it(solver):
    large = random_instance(40, 15)
    assert solve(large, f"{solver}:0.0001").status == "no solution"
    assert solve(large, f"{solver}:0.0001@random").makespan <= solve(large, "random").makespan
    assert solve(TOY, f"{solver}:60@random").status == "optimal"


@pytest.mark.parametrize("solver", ["cpsat", "milp"])
def test_ctrl_c_in_a_solver_stops_an_evaluation_and_saves_no_cut_result(solver, tmp_path):
    usual = signal.getsignal(signal.SIGINT)

    def press_once_it_solves():
        while signal.getsignal(signal.SIGINT) is usual:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press_once_it_solves, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        evaluate(random_instance(20, 20), f"{solver}:60", journal=tmp_path / "journal")
    assert not (tmp_path / "journal").exists()


def test_cpsat_in_a_child_process_gives_the_same_answers(monkeypatch):
    monkeypatch.setattr(cpsat, "_MAX_MACHINE_OPERATIONS_IN_PROCESS", 0)
    seen = []
    solution = solve(TOY, "cpsat:60@random", on_progress=lambda _, makespan: seen.append(makespan))
    assert solution.makespan == solution.lower_bound == seen[-1] == brute_force(TOY)


@pytest.fixture
def child_that(monkeypatch, write):
    """A stand-in for CP-SAT's process that reports one schedule, and then does as told."""

    def install(ending):
        starts = solve(TOY, "random").schedule.starts.tolist()
        lines = ["import time", "input()", "print([0])", f"print([1, 99, {starts}], flush=True)"]
        monkeypatch.setattr(cpsat, "_MAX_MACHINE_OPERATIONS_IN_PROCESS", 0)
        script = write("\n".join([*lines, ending]), "child.py")
        monkeypatch.setattr(cpsat.cpsat_run, "__file__", str(script))

    return install


def test_a_cpsat_that_overruns_is_ended_and_its_best_is_kept(child_that):
    child_that("time.sleep(10**6)")
    assert solve(TOY, "cpsat:0.1").makespan == solve(TOY, "random").makespan


def test_a_cpsat_that_dies_is_reported(child_that):
    child_that("raise SystemExit(3)")
    with pytest.raises(InputError, match="ended with status 3"):
        solve(TOY, "cpsat:60")


def test_the_exported_model_has_the_same_optimum(cli, write, tmp_path):
    assert cli("export-mps", write(TOY_TEXT), "--output", tmp_path / "toy.mps")[0] == 0
    model, solver = model_builder.Model(), model_builder.Solver("scip")
    assert model.import_from_mps_file(str(tmp_path / "toy.mps"))
    solver.solve(model)
    assert solver.objective_value == pytest.approx(brute_force(TOY))
    assert model.num_variables == 8 + 1 + (1 + 3 + 3)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(InputError, match=r"cpsat needs the `solvers` extra"):
        solve(TOY, "cpsat:1")


def test_the_table_holds_the_priority_differences_and_the_good_order():
    instance = Instance([[(0, 6)], [(0, 2), (1, 4)]])
    table = learn_table([solve(instance, "cpsat:10").schedule], rows=9, seed=0)
    # In mean durations of 4: job 0's operation is 1 longer, and would end 1 later.
    assert np.column_stack(table).tolist() == [[-1, 1, 0, -1, -1]]


def test_the_vote_follows_the_nearest_row_whichever_operation_is_first():
    table = LearningTable(np.array([[1.0, 0, 0, 0], [0, 0, 9, 0]]), np.array([1.0, -1]))
    near_first = np.array([1.0, 0, 0, 0])
    assert vote(table, near_first, np.ones(4)) == pytest.approx(1 - np.exp(-0.5))
    assert vote(table, -near_first, np.ones(4)) == pytest.approx(np.exp(-0.5) - 1)


@given(instances(), st.randoms(use_true_random=False))
def test_no_vote_closes_a_cycle(instance, rng):
    """The times themselves are checked: the decoder would mend an order that has a cycle."""
    starts = orient(instance, lambda operations, _: rng.randrange(len(operations)))
    assert Schedule(instance, starts).starts.tolist() == (
        schedule_in_order(instance, starts).starts.tolist()
    )


def test_the_shipped_table_beats_one_with_shuffled_labels():
    table, rng = load_table(), np.random.default_rng(0)
    ratios = [
        examine(instance, table, rows=100, seed=seed).makespan
        / examine(
            instance, table._replace(order=rng.permutation(table.order)), rows=100, seed=seed
        ).makespan
        for seed, instance in enumerate(paper_set("gaussian", "15x10", 20, stream="unseen"))
    ]
    assert np.mean(ratios) < 0.97


def test_a_table_is_learned_and_used_from_the_command_line(cli, write, tmp_path):
    toy, table = write(TOY_TEXT), tmp_path / "table.json"
    assert cli("learn-adaptive", "--instances", toy, "--output", table)[0] == 0
    assert cli("solve", toy, "--method", "adaptive", "--table", table)[0] == 0
    table.write_text(table.read_text().replace('"format_version":1', '"format_version":2'))
    assert "format version 2" in cli("solve", toy, "--method", "adaptive", "--table", table)[2]


def test_a_model_that_cpsat_refuses_is_no_time_out(monkeypatch):
    real = cpsat._task
    monkeypatch.setattr(cpsat, "_task", lambda *given: real(*given)._replace(horizon=7))
    with pytest.raises(InputError, match="reports INFEASIBLE"):
        solve(TOY, "cpsat:60")


def test_completing_a_hint_comes_out_of_the_time_limit_and_workers_can_be_chosen(monkeypatch):
    limits, real = [], cpsat.CpSolver.solve

    def noting(solver, *given):
        limits.append((solver.parameters.max_time_in_seconds, solver.parameters.num_workers))
        return real(solver, *given)

    monkeypatch.setattr(cpsat.CpSolver, "solve", noting)
    clock = SimpleNamespace(monotonic=iter([0, 25]).__next__)
    monkeypatch.setattr(cpsat.cpsat_run, "time", clock)
    solve(TOY, "cpsat:60x8@random")
    assert limits == [(30, 1), (35, 8)]

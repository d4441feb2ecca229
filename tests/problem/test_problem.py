import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jsspjax import InfeasibleError, InputError, Instance, Schedule
from jsspjax.problem.analysis import bottleneck, critical_path
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import problem_of
from jsspjax.problem.times import MAX_TICKS
from tests.instances import TOY, brute_force, instances

TOY_STARTS = [2, 7, 9, 0, 2, 3, 0, 3]


@pytest.mark.parametrize(
    ("jobs", "cause"),
    [
        ([], "no jobs"),
        ([[(0, 1)], []], "job 1 has no operations"),
        ([[(0, 1), (1, -2)]], "job 0, operation 1: the duration -2 is negative"),
        ([[(0, float("nan"))]], "not a number"),
        ([[(0, 10**400)]], "not a number"),
        ([[(0, "3")]], "'3' is not a number"),
        ([[(0, True)]], "True is not a number"),
        ([[([0, 1], 3)]], "neither a whole number nor a name"),
        ([[0, 3]], r"expected \(machine, duration\)"),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(jobs, cause):
    with pytest.raises(InputError, match=cause):
        Instance(jobs)


def test_labels_are_kept_and_sorted_as_people_sort_them():
    instance = Instance([[("M10", 1), ("M2", 1), (np.int64(7), 1)]], job_labels=["gate"])
    assert instance.machine_labels == (7, "M2", "M10")
    assert Schedule(instance, [0, 1, 2]).operations[1] == ("gate", 1, "M2", 1, 2)


def test_decimal_times_come_out_as_the_user_would_add_them():
    schedule = schedule_in_order(Instance([[(0, 0.1), (1, 0.2), (0, 0.7)]]), [0, 1, 2])
    assert schedule.starts.tolist() == [0, 0.1, 0.3]
    assert schedule.ends.tolist() == [0.1, 0.3, 1.0]


def test_ticks_are_rounded_only_past_int32_and_never_to_zero():
    assert problem_of(Instance([[(0, 60_000_001), (1, 1)]])).ticks.shop.durations.tolist() == [
        60_000_001,
        1,
    ]
    huge = Instance([[(0, 10**13), (1, 1), (2, 0)]])
    ticks = problem_of(huge).ticks.shop.durations
    assert ticks.sum() <= MAX_TICKS
    assert ticks[1:].tolist() == [1, 0]
    assert schedule_in_order(huge, [0, 1, 2]).makespan == 10**13 + 1


@pytest.mark.parametrize(
    ("changes", "conflict"),
    [
        ({0: 1}, r"job 1, operation 0 \(0 to 2\) and job 0, operation 0 \(1 to 4\) overlap"),
        ({2: 8}, "job 0, operation 2 starts at 8, before job 0, operation 1 ends at 9"),
        ({6: -1}, "job 2, operation 0 starts at -1, before time 0"),
        ({2: 8, 0: 1}, "overlap on machine 0"),
        ({3: np.nan}, "job 1, operation 0 has no start time"),
    ],
)
def test_the_check_names_the_earliest_conflict(changes, conflict):
    assert Schedule(TOY, TOY_STARTS).makespan == 11
    with pytest.raises(InfeasibleError, match=conflict):
        Schedule(TOY, [changes.get(i, start) for i, start in enumerate(TOY_STARTS)])


@given(instances(jobs=3, length=2), st.data())
def test_the_check_agrees_with_comparing_every_pair(instance, data):
    count = instance.num_operations
    starts = data.draw(st.lists(st.integers(0, 25), min_size=count, max_size=count))
    ends = starts + instance.durations
    clash = any(
        (instance.job_of[a] == instance.job_of[b] and ends[a] > starts[b])
        or (
            instance.machines[a] == instance.machines[b]
            and min(ends[a], ends[b]) > max(starts[a], starts[b])
        )
        for b in range(count)
        for a in range(b)
    )
    try:
        Schedule(instance, starts)
    except InfeasibleError:
        assert clash
    else:
        assert not clash


def test_the_bound_beats_the_heaviest_machine_and_the_longest_job():
    # Machine 0 has 8 units of work, which can neither start before 2 nor end the schedule.
    instance = Instance([[(1, 2), (0, 4), (3, 1)], [(2, 3), (0, 4), (4, 2)]])
    assert bottleneck(schedule_in_order(instance, range(6))) == (0, 8)
    assert lower_bound(instance) == 11


@given(instances(jobs=3, length=3))
def test_the_bound_lies_between_the_plain_bound_and_the_optimum(instance):
    plain = max(
        np.bincount(instance.machines, instance.durations).max(),
        *(sum(d for _, d in job) for job in instance.jobs),
    )
    assert plain <= lower_bound(instance) <= brute_force(instance)


@given(instances())
def test_the_critical_path_fills_the_makespan(instance):
    schedule = schedule_in_order(instance, np.arange(instance.num_operations))
    assert instance.durations[critical_path(schedule)].sum() == schedule.makespan

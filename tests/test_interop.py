import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from jsspjax import InputError, Instance
from jsspjax.interop import JobShopEnv, from_job_shop_lib, to_job_shop_lib
from tests.instances import TOY
from tests.platforms import run_python

DECIMAL = Instance([[("saw", 1.5), ("mill", 0)], [("saw", 0.25), ("mill", 2)]])


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec", "ignore::DeprecationWarning")
@pytest.mark.parametrize("render_mode", [None, "ansi", "rgb_array"])
def test_gymnasiums_checker_passes(render_mode):
    check_env(JobShopEnv(DECIMAL, render_mode=render_mode))


def test_an_episode_under_its_masks():
    shop = JobShopEnv(DECIMAL, action_set="nondelay", render_mode="ansi")
    shop.reset()
    with pytest.raises(InputError, match="not finished"):
        shop.schedule()
    total, finished = 0, False
    while not finished:
        observation, reward, finished, _, _ = shop.step(np.argmax(shop.action_masks()))
        assert observation in shop.observation_space
        total += reward
    assert shop.schedule().makespan == pytest.approx(-total) == 3.75
    assert "saw: 0@0 1@1.5" in shop.render()


def test_instances_go_to_job_shop_lib_and_back():
    theirs = pytest.importorskip("job_shop_lib")
    named = Instance([[("saw", 2), ("mill", 3)]], job_labels=["gate"])
    for instance in (TOY, named):
        assert from_job_shop_lib(to_job_shop_lib(instance)) == instance
    assert to_job_shop_lib(TOY).duration_matrix == [[3, 2, 2], [2, 1, 4], [3, 3]]
    flexible = from_job_shop_lib(theirs.JobShopInstance([[theirs.Operation([0, 1], 3)]]))
    assert flexible == Instance([[{"options": [(0, 3), (1, 3)]}]])


def test_a_stand_in_for_job_shop_lib_gets_and_gives_the_same_instance(monkeypatch):
    library = SimpleNamespace(
        Operation=lambda machines, duration: SimpleNamespace(machines=machines, duration=duration),
        JobShopInstance=lambda jobs, name, **facts: SimpleNamespace(
            jobs=jobs, name=name, metadata=facts
        ),
    )
    monkeypatch.setitem(sys.modules, "job_shop_lib", library)
    named = Instance([[("saw", 2), ("mill", 3)]], job_labels=["gate"])
    assert [o.machines for o in to_job_shop_lib(named).jobs[0]] == [[1], [0]]
    assert from_job_shop_lib(to_job_shop_lib(named)) == named


def test_a_pickled_environment_goes_on_where_it_was():
    shop = JobShopEnv(TOY)
    shop.reset()
    shop.step(0)
    twin = pickle.loads(pickle.dumps(shop))
    assert twin.step(1)[1:] == shop.step(1)[1:] == (-2, False, False, {"makespan": 5})


def test_spawned_workers_work_and_forked_ones_are_told_why_they_cannot():
    script = """
from functools import partial
import jsspjax
from gymnasium.vector import AsyncVectorEnv
makers = [partial(jsspjax.interop.JobShopEnv, jsspjax.Instance([[(0, 3)], [(0, 2)]]))] * 2
for context in ("spawn", "fork"):
    shops = AsyncVectorEnv(makers, context=context)
    try:
        shops.reset()
        print(shops.step([0, 1])[1])
    except jsspjax.InputError as error:
        print(error)
    shops.close(terminate=True)
"""
    spawned, forked = run_python("-c", script).stdout.splitlines()
    assert spawned == "[-3. -2.]"
    assert 'context="spawn"' in forked

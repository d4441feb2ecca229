import pickle

import chex
import numpy as np
import pytest
import safetensors.numpy

from jsspjax import InputError, load_benchmark, load_policy, solve
from tests.agents.policies import NAMES, untrained
from tests.instances import FIXTURES


@pytest.mark.parametrize("name", NAMES)
def test_a_policy_reads_back_equal(name, tmp_path):
    untrained(name).save(tmp_path / "policy.safetensors")
    loaded = load_policy(tmp_path)
    assert loaded.agent == untrained(name).agent
    chex.assert_trees_all_equal(loaded.params, untrained(name).params)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "damaged"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        (lambda data: data.replace(b'width\\": 8', b'width\\": 9'), "checksum"),
        (lambda data: data.replace(b'version\\": 1', b'version\\": 2'), "format version 2"),
        (lambda data: b"", "damaged"),
        (pickle.dumps, "damaged"),
        (lambda data: safetensors.numpy.save({"w": np.ones(2)}), "not a jsspjax policy"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(spoil, message, tmp_path):
    path = tmp_path / "p.safetensors"
    untrained("lookahead").save(path)
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"p.safetensors: .*{message}"):
        load_policy(path)


def test_a_version_1_policy_still_makes_the_same_schedule():
    policy = load_policy(FIXTURES / "run_v1")
    assert solve(load_benchmark("ta01")[0], "greedy", policy=policy).makespan == 1495


def test_the_shipped_policy_says_how_it_was_made():
    provenance = load_policy().provenance
    assert provenance["command"].startswith("jsspjax train --config shipped")
    assert provenance["config"]["instances"]["path"] is None

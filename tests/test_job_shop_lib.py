"""Against the real library. It pins an older OR-Tools, so `.ci/check-wheel` runs this apart."""

import pytest
from job_shop_lib import JobShopInstance, Operation
from job_shop_lib.benchmarking import load_benchmark_instance

from jsspjax import InputError, Instance
from jsspjax.interop import from_job_shop_lib, to_job_shop_lib
from tests.instances import TOY


def test_instances_go_there_and_back():
    named = Instance([[("saw", 2), ("mill", 3)]], job_labels=["gate"])
    for instance in (TOY, named):
        assert from_job_shop_lib(to_job_shop_lib(instance)) == instance
    assert to_job_shop_lib(TOY).duration_matrix == [[3, 2, 2], [2, 1, 4], [3, 3]]


def test_its_own_instances_are_read():
    flexible = from_job_shop_lib(JobShopInstance([[Operation([0, 1], 3)]]))
    assert flexible == Instance([[{"options": [(0, 3), (1, 3)]}]])
    ft06 = from_job_shop_lib(load_benchmark_instance("ft06"))
    assert (ft06.num_operations, ft06.best_known) == (36, 55)


def test_what_it_has_no_place_for_is_refused():
    with pytest.raises(InputError, match="release dates"):
        to_job_shop_lib(Instance([{"release": 1, "operations": [(0, 1)]}]))

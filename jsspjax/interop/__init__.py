"""Bridges to other libraries. Importing this registers the environments with Gymnasium."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from jsspjax.interop.job_shop_lib import from_job_shop_lib, to_job_shop_lib

if TYPE_CHECKING:
    from jsspjax.interop.gym import JobShopEnv

__all__ = ["JobShopEnv", "from_job_shop_lib", "to_job_shop_lib"]

if find_spec("gymnasium"):
    import gymnasium

    gymnasium.register("jsspjax/JobShop-v0", "jsspjax.interop.gym:JobShopEnv")


def __getattr__(name: str) -> Any:
    if name != "JobShopEnv":
        raise AttributeError(f"module 'jsspjax.interop' has no attribute {name!r}")
    from jsspjax.errors import import_extra

    import_extra("gymnasium", extra="gymnasium", purpose="JobShopEnv")
    from jsspjax.interop.gym import JobShopEnv

    return JobShopEnv

"""Bridges to other libraries. Importing this registers the environments with Gymnasium."""

import importlib
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from jsspjax.errors import import_extra
from jsspjax.interop.job_shop_lib import from_job_shop_lib, to_job_shop_lib

if TYPE_CHECKING:
    from jsspjax.interop.changing_gym import ChangingShopEnv, ChangingShopVectorEnv
    from jsspjax.interop.gym import JobShopEnv

__all__ = [
    "ChangingShopEnv",
    "ChangingShopVectorEnv",
    "JobShopEnv",
    "from_job_shop_lib",
    "to_job_shop_lib",
]

_KNOWN, _CHANGING = f"{__name__}.gym", f"{__name__}.changing_gym"
_HOMES = {"JobShopEnv": _KNOWN, "ChangingShopEnv": _CHANGING, "ChangingShopVectorEnv": _CHANGING}

if find_spec("gymnasium"):
    import gymnasium

    gymnasium.register("jsspjax/JobShop-v0", f"{_KNOWN}:JobShopEnv")
    gymnasium.register(
        "jsspjax/ChangingShop-v0",
        f"{_CHANGING}:ChangingShopEnv",
        vector_entry_point=f"{_CHANGING}:ChangingShopVectorEnv",
    )


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jsspjax.interop' has no attribute {name!r}")
    import_extra("gymnasium", extra="gymnasium", purpose=name)
    return getattr(importlib.import_module(_HOMES[name]), name)

"""Bridges to other libraries. Importing this registers the environments with Gymnasium."""

import importlib
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from jsspjax.errors import import_extra
from jsspjax.interop.job_shop_lib import from_job_shop_lib, to_job_shop_lib

if TYPE_CHECKING:
    from jsspjax.interop.changing_gym import ChangingShopEnv
    from jsspjax.interop.gym import JobShopEnv

__all__ = ["ChangingShopEnv", "JobShopEnv", "from_job_shop_lib", "to_job_shop_lib"]

_HOMES = {"JobShopEnv": f"{__name__}.gym", "ChangingShopEnv": f"{__name__}.changing_gym"}

if find_spec("gymnasium"):
    import gymnasium

    for _name, _home in _HOMES.items():
        gymnasium.register(f"jsspjax/{_name.removesuffix('Env')}-v0", f"{_home}:{_name}")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jsspjax.interop' has no attribute {name!r}")
    import_extra("gymnasium", extra="gymnasium", purpose=name)
    return getattr(importlib.import_module(_HOMES[name]), name)

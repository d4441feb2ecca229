"""Opening the planning board."""

import contextlib
import os
import secrets
import socket
from typing import Any

from jsspjax.errors import InputError, import_extra
from jsspjax.files import PathLike
from jsspjax.formats.moments import Length

DEFAULT_METHOD = "search:1.5"


def board(
    shop: PathLike,
    plan: PathLike | None = None,
    *,
    port: int = 0,
    folder: PathLike | None = None,
    objective: str | None = None,
    method: str = DEFAULT_METHOD,
    freeze: Length | None = None,
    **options: Any,
) -> None:
    """Serve the planning board on 127.0.0.1, and print its address. It runs until Ctrl-C.

    It needs the `board` extra.

    Args:
        shop: A file or a folder. It is never written to.
        plan: The file of a plan to start from. By default the board makes one.
        port: By default, any that is free.
        folder: Where the scenarios are kept. By default beside the shop, as `NAME.board`.
        objective: By default the plan's own, or else `tardiness` if the shop has due dates.
        method: What improves the plan after each edit.
        freeze: As for `solve`.
        **options: As for `read`. What the plan had started by `now` stays.

    Examples:
        >>> def open_the_week():
        ...     jsspjax.board("week", "plan.xlsx", now="2027-03-16 07:00")
    """
    uvicorn = import_extra("uvicorn", extra="board", purpose="the board")
    import_extra("starlette", extra="board", purpose="the board")
    from jsspjax.web.actions import Board
    from jsspjax.web.app import app_for

    if not isinstance(shop, str | os.PathLike):
        raise InputError("the board takes a shop's file, so that commands can read what it saves")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"the port {port} cannot be used: {error}") from None
    with (
        listener,
        contextlib.closing(Board(shop, plan, folder, objective, method, freeze, options)) as opened,
    ):
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        print(f"The board is at http://127.0.0.1:{port}/?token={token}")
        print(f"It keeps its files in {opened.folder}. Ctrl-C closes it.", flush=True)
        config = uvicorn.Config(
            app_for(opened, port, token),
            log_config=None,
            access_log=False,
            lifespan="off",
            proxy_headers=False,
            timeout_graceful_shutdown=1,
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])

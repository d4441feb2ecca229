"""Turning Ctrl-C and SIGTERM into a request that long work can honour at a safe point."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass
class StopRequest:
    signal_number: int = 0

    def __bool__(self) -> bool:
        return self.signal_number != 0


@contextmanager
def catching(*signals: signal.Signals) -> Iterator[StopRequest]:
    """Only the main thread receives signals; elsewhere the request is never made."""
    request = StopRequest()
    if threading.current_thread() is not threading.main_thread():
        yield request
        return

    def note(number: int, _: object) -> None:
        request.signal_number = number

    previous = {number: signal.signal(number, note) for number in signals}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler if handler is not None else signal.SIG_DFL)


def until_ctrl_c(work: Callable[[], T], cut_short: Callable[[], object]) -> tuple[T, bool]:
    """The result of native work that is deaf to signals, and whether Ctrl-C cut it short."""
    with catching(signal.SIGINT) as stop, ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while wait([working], timeout=0.1).not_done:
            if stop:
                cut_short()
    return working.result(), bool(stop)

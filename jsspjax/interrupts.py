"""Turning Ctrl-C and SIGTERM into a request that long work can honour at a safe point."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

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

    def note(number: int, _: object) -> None:
        request.signal_number = number

    with _handling(signals, note):
        yield request


def sigterm_as_ctrl_c() -> AbstractContextManager[None]:
    """For commands, so that a batch system's time limit also keeps the best result so far."""

    def interrupt(_: int, frame: Any) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    return _handling((signal.SIGTERM,), interrupt)


@contextmanager
def _handling(signals: tuple[signal.Signals, ...], handler: Callable) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in signals if is_main}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier if earlier is not None else signal.SIG_DFL)


def until_ctrl_c(work: Callable[[], T], cut_short: Callable[[], object]) -> tuple[T, bool]:
    """The result of native work that is deaf to signals, and whether Ctrl-C cut it short."""
    with catching(signal.SIGINT) as stop, ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while wait([working], timeout=0.1).not_done:
            if stop:
                cut_short()
    return working.result(), bool(stop)

"""Waits that another thread can cancel through an Event."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import grpc

from shellkeep._errors import ShellkeepError, typed

T = TypeVar("T")

# A thread cannot wait for an Event and a call at once, so it looks at the Event this often.
POLL_SECONDS = 0.05


def raise_if_set(cancel: threading.Event) -> None:
    if cancel.is_set():
        raise ShellkeepError(grpc.StatusCode.CANCELLED, "The call was cancelled") from None


def result_of(call: grpc.Future[T], cancel: threading.Event, timeout: float | None = None) -> T:
    """Waits for a call. Cancelling ends the wait, and leaves the call open."""
    start = time.monotonic()
    while True:
        try:
            with suppress(grpc.FutureTimeoutError):
                return call.result(POLL_SECONDS)
        except grpc.RpcError as error:
            raise typed(error) from None
        raise_if_set(cancel)
        if timeout is not None and time.monotonic() - start > timeout:
            raise ShellkeepError(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")


@contextmanager
def cancelling(call: grpc.RpcContext, cancel: threading.Event) -> Iterator[None]:
    """Cancels a call as soon as the Event is set, and at the end of the block."""

    def watch() -> None:
        while call.is_active():
            if cancel.wait(POLL_SECONDS):
                call.cancel()

    try:
        threading.Thread(target=watch, name="shellkeep-cancel", daemon=True).start()
        yield
    finally:
        call.cancel()

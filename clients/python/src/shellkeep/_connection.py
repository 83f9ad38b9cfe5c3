"""A stub whose calls carry the token and the node, and fail with ShellkeepError."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import grpc

from shellkeep._cancel import result_of
from shellkeep._errors import ShellkeepError, is_broken, typed
from shellkeep.v1 import shell_pb2 as pb
from shellkeep.v1.shell_pb2_grpc import ShellServiceStub

# Callers share the first GetServerInfo, so one that is never answered must not hold them for ever.
_GREETING_SECONDS = 10


class Connection:
    def __init__(self, channel: grpc.Channel, address: str, token: str, node: str, retry_for: float) -> None:
        self.address = address
        self.retry_for = retry_for
        self.stub = ShellServiceStub(grpc.intercept_channel(channel, _Interceptor(self)))
        self._channel = channel
        self._token = token
        self._node = node
        self._lock = threading.Lock()
        self._greeting: grpc.Future[pb.GetServerInfoResponse] | None = None
        self.is_closed = False

    def close(self) -> None:
        self.is_closed = True
        self._channel.close()

    def raise_if_closed(self) -> None:
        if self.is_closed:
            raise ShellkeepError(grpc.StatusCode.CANCELLED, "The client is closed") from None

    def reach(self, cancel: threading.Event, timeout: float | None = None) -> str:
        """Makes sure that the server has answered once, and returns the node that it named."""
        self.raise_if_closed()
        with self._lock:
            if self._greeting is None or (self._greeting.done() and self._greeting.exception()):
                self._greeting = ShellServiceStub(self._channel).GetServerInfo.future(
                    pb.GetServerInfoRequest(), timeout=_GREETING_SECONDS, metadata=self._headers(self._node)
                )
            greeting = self._greeting
        try:
            return result_of(greeting, cancel, timeout).node
        except ShellkeepError as error:
            self.raise_if_closed()
            is_silent = greeting.done() and error.code() == grpc.StatusCode.DEADLINE_EXCEEDED
            if cancel.is_set() or not (is_broken(error) or is_silent):
                raise
            message = f"Cannot reach a server at {self.address}: {error.message}"
            raise ShellkeepError(grpc.StatusCode.UNAVAILABLE, message, error.reason, error.metadata) from None

    def bind(self, details: grpc.ClientCallDetails) -> _CallDetails:
        self.raise_if_closed()
        start = time.monotonic()
        headers = self._headers(self._node or self.reach(threading.Event(), details.timeout))
        others = tuple(entry for entry in details.metadata or () if entry[0] not in dict(headers))
        timeout = None if details.timeout is None else details.timeout - (time.monotonic() - start)
        return _CallDetails(details.method, timeout, others + headers)

    def _headers(self, node: str) -> tuple[tuple[str, str], ...]:
        headers = (("authorization", self._token and f"Bearer {self._token}"), ("shellkeep-node", node))
        return tuple((key, value) for key, value in headers if value)


class _CallDetails(NamedTuple):
    """gRPC keeps the caller's own value of each detail that is missing here."""

    method: str
    timeout: float | None
    metadata: tuple[tuple[str, str | bytes], ...]


class _Interceptor(
    grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor, grpc.StreamUnaryClientInterceptor
):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def _intercept(self, continuation: Callable[[Any, Any], Any], details: grpc.ClientCallDetails, request: Any) -> Any:
        return _TypedCall(continuation(self._connection.bind(details), request))

    intercept_unary_unary = intercept_unary_stream = intercept_stream_unary = _intercept  # type: ignore[assignment]


class _TypedCall:
    """Stands for one of gRPC's calls, futures or streams, and types its error."""

    def __init__(self, call: Any) -> None:
        self._call = call

    def __getattr__(self, name: str) -> Any:
        return getattr(self._call, name)

    def __iter__(self) -> _TypedCall:
        return self

    def __next__(self) -> Any:
        try:
            return next(self._call)
        except grpc.RpcError as error:
            raise typed(error) from None

    def result(self, timeout: float | None = None) -> Any:
        try:
            return self._call.result(timeout)
        except grpc.RpcError as error:
            raise typed(error) from None

    def exception(self, timeout: float | None = None) -> Any:
        error = self._call.exception(timeout)
        return typed(error) if isinstance(error, grpc.RpcError) else error

    def add_done_callback(self, callback: Callable[[_TypedCall], object]) -> None:
        self._call.add_done_callback(lambda _: callback(self))

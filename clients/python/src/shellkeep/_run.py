from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Mapping, Sequence
from typing import TypedDict

import grpc

from shellkeep._cancel import raise_if_set, result_of
from shellkeep._connection import Connection
from shellkeep._errors import ShellkeepError, is_broken
from shellkeep._outage import PAUSE_SECONDS, Outages
from shellkeep.v1 import shell_pb2 as pb

# How long a Kill may delay the caller: the default grace of 2 s, with room to spare.
_KILL_SECONDS = 5


class RunOptions(TypedDict, total=False):
    """The fields of RunCommandRequest, besides `command`."""

    description: str
    timeout_ms: int
    run_in_background: bool
    working_directory: str
    env: Mapping[str, str]
    shell: pb.ShellKind.ValueType
    args: Sequence[str]
    shell_id: str
    max_output_chars: int
    background_on_timeout: bool
    stdin_text: str
    stdin_data: bytes
    keep_stdin_open: bool
    terminal: pb.TerminalSize
    line_buffered: bool
    plain_text: bool
    limits: pb.Limits
    user: str
    labels: Mapping[str, str]


def run(connection: Connection, request: pb.RunCommandRequest, cancel: threading.Event) -> pb.RunCommandResponse:
    is_named = bool(request.shell_id)
    request.shell_id = request.shell_id or str(uuid.uuid4())
    raise_if_set(cancel)
    connection.reach(cancel)
    outages = Outages(connection, request.shell_id, cancel)
    call = None
    try:
        while True:
            call = connection.stub.RunCommand.future(request)
            try:
                reply = result_of(call, cancel)
                break
            except ShellkeepError as error:
                outages.wait_out(error)
    except BaseException as error:
        # Any other exception comes from a signal handler, as KeyboardInterrupt does.
        if cancel.is_set() or not isinstance(error, ShellkeepError):
            _stop(connection, pb.KillRequest(shell_id=request.shell_id, keep=is_named), call)
        raise
    finally:
        if call is not None:
            call.cancel()
    if not is_named and _is_spent(reply) and _remove(connection, request.shell_id):
        reply.shell_id = ""
    return reply


def _stop(connection: Connection, kill: pb.KillRequest, call: grpc.Future[pb.RunCommandResponse] | None) -> None:
    """Kills the shell of a cancelled run. A Kill can overtake `call`, so "not found" counts only once that is over."""
    deadline = time.monotonic() + _KILL_SECONDS
    while (left := deadline - time.monotonic()) > 0:
        was_over = call is not None and call.done()
        try:
            if connection.stub.Kill(kill, timeout=left).found or was_over:
                return
        except ShellkeepError as error:
            if connection.is_closed or not is_broken(error):
                return
        time.sleep(PAUSE_SECONDS)


def _is_spent(reply: pb.RunCommandResponse) -> bool:
    return reply.info.ended and not (reply.truncated or reply.info.has_live_processes or reply.info.background)


def _remove(connection: Connection, shell_id: str) -> bool:
    try:
        reply = connection.stub.Kill(pb.KillRequest(shell_id=shell_id), timeout=_KILL_SECONDS)
    except ShellkeepError:
        return False
    return reply.success or not reply.found

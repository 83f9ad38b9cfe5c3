import math
import threading
import time

import grpc

from shellkeep._cancel import raise_if_set, result_of
from shellkeep._connection import Connection
from shellkeep._errors import ShellkeepError, is_broken
from shellkeep.v1 import shell_pb2 as pb

PAUSE_SECONDS = 0.1
# A call that breaks sooner than this after the server answered is still in the same outage.
_STEADY_SECONDS = 1
# Bounds a probe, so that the last one has a chance and `retry_for` may be infinite.
_MIN_PROBE_SECONDS, _MAX_PROBE_SECONDS = 1, 20


class Outages:
    """Waits out the broken connections of one `run` or `follow`, each for at most `retry_for`."""

    def __init__(self, connection: Connection, shell_id: str, cancel: threading.Event) -> None:
        self._connection = connection
        self._shell_id = shell_id
        self._cancel = cancel
        self._deadline = self._answered_at = -math.inf

    def note_progress(self) -> None:
        self._answered_at = -math.inf

    def wait_out(self, error: ShellkeepError) -> None:
        """Returns when the call that failed should be repeated, and raises otherwise."""
        raise_if_set(self._cancel)
        self._connection.raise_if_closed()
        if not is_broken(error):
            raise error
        if time.monotonic() - self._answered_at > _STEADY_SECONDS:
            self._deadline = time.monotonic() + self._connection.retry_for
        while (left := self._deadline - time.monotonic()) > 0:
            self._cancel.wait(min(PAUSE_SECONDS, left))
            if self._answers(min(max(left, _MIN_PROBE_SECONDS), _MAX_PROBE_SECONDS)):
                self._answered_at = time.monotonic()
                return
        message = (
            f"Lost the server at {self._connection.address}, "
            f"where shell {self._shell_id} may still be running: {error.message}"
        )
        raise ShellkeepError(grpc.StatusCode.UNAVAILABLE, message, error.reason, {"shell_id": self._shell_id}) from None

    def _answers(self, timeout: float) -> bool:
        # A repeated RunCommand is silent until the command ends, so it cannot show that an outage is over.
        probe = self._connection.stub.GetShell.future(pb.GetShellRequest(shell_id=self._shell_id), timeout=timeout)
        try:
            result_of(probe, self._cancel)
        except ShellkeepError as error:
            raise_if_set(self._cancel)
            self._connection.raise_if_closed()
            return not is_broken(error) and error.code() != grpc.StatusCode.DEADLINE_EXCEEDED
        return True

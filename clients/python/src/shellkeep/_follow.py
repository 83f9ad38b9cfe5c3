import threading
from collections.abc import Generator

import grpc

from shellkeep._cancel import cancelling, raise_if_set
from shellkeep._connection import Connection
from shellkeep._errors import GapError, ShellkeepError
from shellkeep._outage import Outages
from shellkeep.v1 import shell_pb2 as pb


def follow(
    connection: Connection, request: pb.StreamOutputRequest, allow_gaps: bool, cancel: threading.Event
) -> Generator[pb.StreamOutputResponse, None, None]:
    raise_if_set(cancel)
    connection.reach(cancel)
    outages = Outages(connection, request.shell_id, cancel)
    while True:
        try:
            connection.raise_if_closed()
            stream = connection.stub.StreamOutput(request)
            with cancelling(stream, cancel):
                for message in stream:
                    raise_if_set(cancel)
                    outages.note_progress()
                    request.position.CopyFrom(message.position)
                    event = message.WhichOneof("event")
                    if event == "gap" and not allow_gaps:
                        raise GapError(message.gap.stream, message.gap.dropped_bytes, message.position)
                    if event is not None:
                        yield message
                    if event == "ended":
                        return
            raise ShellkeepError(grpc.StatusCode.UNAVAILABLE, "The stream closed before the shell ended")
        except ShellkeepError as error:
            outages.wait_out(error)

from __future__ import annotations

import threading
from collections.abc import Generator
from typing import TYPE_CHECKING

from shellkeep import _settings as settings
from shellkeep._channel import open_channel, tls_credentials
from shellkeep._connection import Connection
from shellkeep._errors import invalid
from shellkeep._follow import follow
from shellkeep._run import RunOptions, run
from shellkeep.v1 import shell_pb2 as pb
from shellkeep.v1.shell_pb2_grpc import ShellServiceStub

if TYPE_CHECKING:
    from typing_extensions import Unpack


def connect(
    address: str | None = None,
    *,
    token: str | None = None,
    node: str | None = None,
    tls: bool | None = None,
    tls_ca: settings.FilePath | None = None,
    tls_cert: settings.FilePath | None = None,
    tls_key: settings.FilePath | None = None,
    insecure: bool | None = None,
    retry_for: float = 60,
) -> Client:
    """Makes a client, which connects at its first call. An option left out comes from its SHELLKEEP_* variable.

    Args:
        address: HOST:PORT or unix:///absolute/path. Default: the local server, with its token.
        token: Sent with every call.
        node: The server that every call is meant for. Default: the first that answers.
        tls: Use TLS, trusting the system's roots. Any of the next three turns it on too.
        tls_ca: A PEM file of the roots to trust instead.
        tls_cert: A PEM file of the client's certificate, for mutual TLS.
        tls_key: A PEM file of that certificate's key.
        insecure: Allow the token to leave this machine without TLS.
        retry_for: How many seconds `run` and `follow` wait out each outage.
    """
    address = settings.text(address, "SHELLKEEP_ADDRESS")
    token = settings.text(token, "SHELLKEEP_TOKEN")
    if not address:
        address, token = settings.DEFAULT_ADDRESS, token or settings.local_token()
    token = settings.header_value("token", token)
    node = settings.header_value("node", settings.text(node, "SHELLKEEP_NODE"))
    files = (
        settings.text(tls_ca, "SHELLKEEP_TLS_CA"),
        settings.text(tls_cert, "SHELLKEEP_TLS_CLIENT_CERT"),
        settings.text(tls_key, "SHELLKEEP_TLS_CLIENT_KEY"),
    )
    tls = settings.flag(tls, "SHELLKEEP_TLS") or any(files)
    insecure = settings.flag(insecure, "SHELLKEEP_INSECURE")
    if token and not (tls or insecure or settings.is_local(address)):
        raise invalid(
            f"Refusing to send the token to {address} without TLS. Turn TLS on, or set insecure (SHELLKEEP_INSECURE=1)"
        )
    if not retry_for >= 0:
        raise invalid(f"retry_for must be zero or more seconds, not {retry_for}")
    channel = open_channel(address, tls_credentials(*files) if tls else None)
    return Client(Connection(channel, address, token, node, retry_for))


class Client:
    """A client of one node, made by `connect`. Threads may share it."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @property
    def stub(self) -> ShellServiceStub:
        """Every method of the service, with the token, the node and typed errors, but no retries."""
        return self._connection.stub

    def run(
        self, command: str, *, cancel: threading.Event | None = None, **options: Unpack[RunOptions]
    ) -> pb.RunCommandResponse:
        """Runs a command once, even through a restart of the server. A non-zero exit is not an error.

        KeyboardInterrupt kills the shell. So does setting `cancel` from another thread, which raises CANCELLED.
        """
        if isinstance(options.get("args"), str):
            raise invalid("args must be a sequence of strings, not one string")
        if options.get("stdin_text") is not None and options.get("stdin_data") is not None:
            raise invalid("Give stdin_text or stdin_data, not both")
        return run(self._connection, pb.RunCommandRequest(command=command, **options), cancel or threading.Event())

    def follow(
        self,
        shell_id: str,
        *,
        position: pb.OutputPosition | None = None,
        raw: bool = False,
        allow_gaps: bool = False,
        cancel: threading.Event | None = None,
    ) -> Generator[pb.StreamOutputResponse, None, None]:
        """Yields a shell's output and then its end, resuming after a broken connection.

        A gap raises GapError, unless `allow_gaps` asks for it as an event. Closing the generator, or setting `cancel`
        from another thread, ends the stream and leaves the shell running.
        """
        request = pb.StreamOutputRequest(shell_id=shell_id, position=position, raw=raw)
        return follow(self._connection, request, allow_gaps, cancel or threading.Event())

    def close(self) -> None:
        """Fails the calls in progress with CANCELLED. Their shells run on."""
        self._connection.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

import ssl
from pathlib import Path
from urllib.parse import quote

import grpc

from shellkeep._errors import invalid
from shellkeep._settings import UNIX_PREFIX, is_local

_OPTIONS: dict[str, int | str] = {
    # gRPC's own backoff grows to two minutes, and would hide a restart for as long.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 500,
    "grpc.dns_min_time_between_resolutions_ms": 1_000,
    # Or else a new client would inherit the backoff of another.
    "grpc.use_local_subchannel_pool": 1,
    # Pings find a connection that died in silence while a command runs.
    "grpc.keepalive_time_ms": 30_000,
    "grpc.keepalive_timeout_ms": 10_000,
    "grpc.http2.ping_timeout_ms": 10_000,
    "grpc.http2.max_pings_without_data": 0,
}


def open_channel(address: str, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
    options = dict(_OPTIONS)
    if is_local(address):
        options["grpc.enable_http_proxy"] = 0
    if address.startswith(UNIX_PREFIX):
        target = UNIX_PREFIX + quote(address.removeprefix(UNIX_PREFIX))
        options["grpc.default_authority"] = "localhost"
    else:
        target = f"dns:///{address}"
    if credentials is None:
        return grpc.insecure_channel(target, list(options.items()))
    return grpc.secure_channel(target, credentials, list(options.items()))


def tls_credentials(ca: str, cert: str, key: str) -> grpc.ChannelCredentials:
    if bool(cert) != bool(key):
        raise invalid("A TLS client certificate and its key must be given together")
    # gRPC would only log a bad file, at the handshake, so OpenSSL reads each first.
    try:
        context = ssl.create_default_context(cafile=ca or None)
    except OSError as error:
        raise invalid(f"Cannot use the TLS CA {ca}: {error.strerror}") from None
    # gRPC falls back on roots of its own where Python finds none of the system's.
    roots = Path(ca).read_bytes() if ca else "".join(map(ssl.DER_cert_to_PEM_cert, context.get_ca_certs(True))).encode()
    if not cert:
        return grpc.ssl_channel_credentials(roots or None)
    try:
        context.load_cert_chain(cert, key, password="")
    except OSError as error:
        raise invalid(f"Cannot use the TLS client certificate {cert} with the key {key}: {error.strerror}") from None
    return grpc.ssl_channel_credentials(roots or None, Path(key).read_bytes(), Path(cert).read_bytes())

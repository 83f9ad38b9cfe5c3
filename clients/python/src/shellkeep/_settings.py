"""Resolves the options of `connect` against the environment, and checks them."""

import ipaddress
import os
import re
import sys
from pathlib import Path

from shellkeep._errors import invalid

DEFAULT_ADDRESS = "127.0.0.1:50051"
UNIX_PREFIX = "unix://"
_HOST_PORT = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+):([0-9]{1,5})")

FilePath = str | os.PathLike[str]


def text(given: FilePath | None, variable: str) -> str:
    return os.fspath(given or os.environ.get(variable, ""))


def flag(given: bool | None, variable: str) -> bool:
    if given is not None:
        return given
    value = os.environ.get(variable, "").strip()
    if value.lower() in ("1", "true", "yes", "on"):
        return True
    if value.lower() in ("", "0", "false", "no", "off"):
        return False
    raise invalid(f'{variable} must be 1, true, yes, on, 0, false, no or off, not "{value}"')


def header_value(name: str, value: str) -> str:
    value = value.strip()
    if not (value.isascii() and value.isprintable()):
        raise invalid(f"The {name} must be printable ASCII")
    return value


def is_local(address: str) -> bool:
    """Whether traffic to an address stays on this machine. Refuses a malformed one."""
    if address.startswith(f"{UNIX_PREFIX}/"):
        return True
    match = _HOST_PORT.fullmatch(address)
    if not match or not 0 < int(match[2]) < 2**16:
        raise invalid(f'The address must be HOST:PORT or unix:///absolute/path, not "{address}"')
    try:
        return ipaddress.ip_address(match[1].strip("[]")).is_loopback
    except ValueError:
        return match[1].lower() == "localhost"


def local_token() -> str:
    """The token of the server on this machine, or nothing if it has never run."""
    file = _state_dir() / "token"
    try:
        return file.read_text("latin-1")
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise invalid(f"Cannot read the token file {file}: {error.strerror}") from None


def _state_dir() -> Path:
    if chosen := os.environ.get("SHELLKEEP_STATE_DIR"):
        return Path(chosen)
    if (xdg := Path(os.environ.get("XDG_STATE_HOME", ""))).is_absolute():
        return xdg / "shellkeep"
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or home / "AppData/Local", "shellkeep")
    return home / ".local/state/shellkeep"

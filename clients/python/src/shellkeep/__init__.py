"""Client for shellkeep. The messages and enums of its contract are in `shellkeep.v1.shell_pb2`."""

from shellkeep._client import Client, connect
from shellkeep._errors import GapError, ShellkeepError
from shellkeep._run import RunOptions

__all__ = ["Client", "GapError", "RunOptions", "ShellkeepError", "connect"]

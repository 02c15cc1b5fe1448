"""Give a local port a stable public URL, from inside a Python program.

    with hvym_tunnel.forward(9999, relay="wss://relay.example.com") as tunnel:
        print(tunnel.url)

Start at `forward`. `start` does not block, and `hvym_tunnel.aio` is the form for asyncio.
Each tunnel is an `hvym tunnel up` process, which ends when this one does.
"""

from ._binary import find_binary
from ._errors import (
    ClosedError,
    ConflictError,
    ConnectError,
    CredentialError,
    Error,
    NotFoundError,
    ProcessError,
    RefusedError,
    ReplacedError,
    TimedOutError,
    UsageError,
)
from ._events import Event, State
from ._options import Options, ServiceOptions
from ._status import Service, Status
from ._tunnel import Tunnel, forward, start

__all__ = [
    "ClosedError",
    "ConflictError",
    "ConnectError",
    "CredentialError",
    "Error",
    "Event",
    "NotFoundError",
    "Options",
    "ProcessError",
    "RefusedError",
    "ReplacedError",
    "Service",
    "ServiceOptions",
    "State",
    "Status",
    "TimedOutError",
    "Tunnel",
    "UsageError",
    "find_binary",
    "forward",
    "start",
]

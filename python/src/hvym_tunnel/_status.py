"""What a running tunnel says about itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Service:
    """One service of a tunnel, at the time of asking."""

    name: str
    url: str  # ADDRESS/SERVICE for a private service
    target: str
    online: bool
    bytes_in: int  # from visitors
    bytes_out: int


@dataclass(frozen=True)
class Status:
    """A tunnel, at the time of asking."""

    address: str  # the G... address that owns the URLs
    state: str  # "connecting", "online", "offline" or "stopping"
    relay: str
    local_only: bool  # no relay was set, so the URLs work on this machine only
    latency: float | None  # the round trip to the relay in seconds, once it has been measured
    inspector: str | None  # the inspector's URL, if it runs
    services: tuple[Service, ...]


def parse_service(result: dict[str, Any]) -> Service:
    return Service(
        name=result["name"],
        url=result.get("url", ""),
        target=result.get("target", ""),
        online=result.get("online", False),
        bytes_in=result.get("bytes_in", 0),
        bytes_out=result.get("bytes_out", 0),
    )


def parse_status(result: dict[str, Any]) -> Status:
    return Status(
        address=result.get("address", ""),
        state=result["state"],
        relay=result.get("relay", ""),
        local_only=result.get("local_only", False),
        latency=result["latency_ms"] / 1000 if result.get("latency_ms") else None,
        inspector=result.get("inspector") or None,
        services=tuple(parse_service(service) for service in result.get("services") or ()),
    )

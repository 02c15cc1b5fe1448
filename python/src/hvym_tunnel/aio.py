"""Tunnels for asyncio.

    async with hvym_tunnel.aio.forward(9999, relay="wss://relay.example.com") as tunnel:
        print(tunnel.url)

Callbacks run on the tunnel's thread here too. Hand their work to the loop with `call_soon_threadsafe`.
"""

from __future__ import annotations

import asyncio
import copy
from collections.abc import Coroutine, Generator
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from . import _tunnel
from ._events import State
from ._options import Options, ServiceOptions, Target
from ._status import Service, Status, parse_service, parse_status
from ._tunnel import DEFAULT_TIMEOUT

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

__all__ = ["Tunnel", "forward"]

T = TypeVar("T")


def forward(
    target: Target | None = None, *, timeout: float | None = DEFAULT_TIMEOUT, **options: Unpack[Options]
) -> _Opening:
    """As `hvym_tunnel.forward`, to await or to use in `async with`. If it is cancelled, no process is left."""
    return _Opening(_open(target, timeout, options))


async def _open(target: Target | None, timeout: float | None, options: Options) -> Tunnel:
    blocking = _tunnel.start(target, **options)
    try:
        tunnel = Tunnel(blocking)
        await tunnel._result(blocking._online, timeout, "the tunnel was not online")
    except BaseException:
        blocking.kill()  # not awaited, so that a second cancellation cannot interrupt it
        raise
    return tunnel


class _Opening(Coroutine[Any, Any, "Tunnel"]):
    """A coroutine, as `asyncio.create_task` demands, that is also a context manager."""

    def __init__(self, opening: Coroutine[Any, Any, Tunnel]) -> None:
        self._opening = opening

    def __await__(self) -> Generator[Any, Any, Tunnel]:
        return self._opening.__await__()

    def send(self, value: Any) -> Any:
        return self._opening.send(value)

    def throw(self, *error: Any) -> Any:
        return self._opening.throw(*error)

    def close(self) -> None:
        self._opening.close()

    async def __aenter__(self) -> Tunnel:
        self._tunnel = await self._opening
        return self._tunnel

    async def __aexit__(self, *_: object) -> None:
        await self._tunnel.close()


class Tunnel:
    """As `hvym_tunnel.Tunnel`, with coroutines for the methods that wait. It belongs to the loop that opened it."""

    def __init__(self, blocking: _tunnel.Tunnel) -> None:
        self._blocking = blocking
        self._ended = _when_done(blocking._ended)

    def __repr__(self) -> str:
        return f"<hvym_tunnel.aio.Tunnel {self.state} {self.urls}>"

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def url(self) -> str:
        """The URL of the first service."""
        return self._blocking.url

    @property
    def urls(self) -> dict[str, str]:
        """The URL of each service, by its name."""
        return self._blocking.urls

    @property
    def state(self) -> State:
        """The state now."""
        return self._blocking.state

    @property
    def pid(self) -> int:
        """The id of the hvym process."""
        return self._blocking.pid

    async def add(
        self,
        name: str,
        target: Target | None = None,
        *,
        timeout: float | None = DEFAULT_TIMEOUT,
        **options: Unpack[ServiceOptions],
    ) -> Service:
        """Put a further service online, and return once it is. It does not inherit the protection of the others."""
        reply = self._blocking._begin_add(name, target, options)
        try:
            return parse_service(await self._result(reply, timeout, f"the service {name} was not online"))
        except BaseException:
            self._blocking._undo_add(name, reply)
            raise

    async def remove(self, name: str, *, timeout: float | None = DEFAULT_TIMEOUT) -> None:
        """Take a service offline. Its open requests may finish within `grace`."""
        await self._result(self._blocking._begin_remove(name), timeout, "hvym did not answer")

    async def status(self, *, timeout: float | None = DEFAULT_TIMEOUT) -> Status:
        """Ask for the tunnel's relay, latency, services and traffic."""
        reply = self._blocking._channel.request("status", {})
        return parse_status(await self._result(reply, timeout, "hvym did not answer"))

    async def wait(self) -> None:
        """Wait until the tunnel has ended. Raise the cause, unless this program ended it."""
        await asyncio.wait([self._ended])
        if error := self._blocking._ended.result():
            raise copy.copy(error)

    async def close(self) -> None:
        """Take the URLs offline, and let open requests finish within `grace`. Cancelling this cuts them."""
        self._blocking.stop()
        try:
            await asyncio.wait([self._ended])
        except BaseException:
            self._blocking.kill()
            raise

    async def _result(self, future: Future[T], timeout: float | None, failure: str) -> T:
        await asyncio.wait([_when_done(future)], timeout=timeout)
        if not future.done():
            raise self._blocking._timed_out(failure, timeout)
        return future.result()


def _when_done(future: Future[Any]) -> asyncio.Future[None]:
    """Return a future of this loop that follows `future`. Unlike asyncio.wrap_future, it never cancels it."""
    loop = asyncio.get_running_loop()
    done: asyncio.Future[None] = loop.create_future()

    def wake(_: object) -> None:
        with suppress(RuntimeError):  # the loop is closed
            loop.call_soon_threadsafe(done.set_result, None)

    future.add_done_callback(wake)
    return done

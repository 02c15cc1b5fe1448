"""The Tunnel, and the functions that start one."""

from __future__ import annotations

import copy
import threading
import time
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from ._channel import Channel, Message
from ._errors import Error, NotFoundError, TimedOutError
from ._events import Dispatcher, Event, State
from ._options import Options, ServiceOptions, Target, plan_launch, service_params
from ._status import Service, Status, parse_service, parse_status

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

T = TypeVar("T")

DEFAULT_TIMEOUT = 30.0  # seconds
_CALLBACK_WAIT = 1.0  # how long close waits for callbacks, which may be waiting for its caller
_INTERRUPT_CHECK = 0.25  # on Windows, Ctrl-C does not interrupt a wait for a lock


def forward(
    target: Target | None = None, *, timeout: float | None = DEFAULT_TIMEOUT, **options: Unpack[Options]
) -> Tunnel:
    """Put a local port or other target online, and return once it is.

    If it is not online within `timeout` seconds, this raises TimedOutError. Whatever it raises, no process is left.
    """
    tunnel = start(target, **options)
    try:
        tunnel.wait_online(timeout)
    except BaseException:
        tunnel.kill()
        raise
    return tunnel


def start(target: Target | None = None, **options: Unpack[Options]) -> Tunnel:
    """Like `forward`, but return at once, as a GUI's thread must. The event "ready" or "closed" gives the outcome."""
    return Tunnel(target, options)


class Tunnel:
    """Services that stay online until `close`, or the end of this process. Get one from `forward` or `start`.

    Any thread may call its methods, and so may its callbacks. Timeouts are in seconds; None means no limit.
    """

    def __init__(self, target: Target | None, options: Options) -> None:
        launch = plan_launch(target, options)
        self._has_short_name = options.get("name") is not None
        self._dispatcher = Dispatcher(options.get("on_event"), options.get("on_state"))
        self._online: Future[None] = Future()
        self._ended: Future[Error | None] = Future()

        self._lock = threading.Lock()  # keeps a change to the next four, and its event, in order
        self._state: State = "connecting"
        self._urls: dict[str, str] = {}  # replaced and never changed, so that reading needs no lock
        self._lost_link = False  # as the events say, which can overtake the reply to the start
        self._last_failure = ""  # why the link is down; empty while it is up

        self._channel = Channel(launch)
        try:
            self._channel.started.add_done_callback(self._note_start)
            self._dispatcher.start()
            self._channel.serve(self._note_event, self._note_end)
        except BaseException:
            self._channel.kill()
            raise

    def __repr__(self) -> str:
        return f"<hvym_tunnel.Tunnel {self._state} {self._urls}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        """The URL of the first service."""
        for url in self._urls.values():
            return url
        raise NotFoundError("the tunnel has no URL", "not_found", "wait until it is online, or add a service")

    @property
    def urls(self) -> dict[str, str]:
        """The URL of each service, by its name."""
        return dict(self._urls)

    @property
    def state(self) -> State:
        """The state now, which callbacks may not have seen yet."""
        return self._state

    @property
    def pid(self) -> int:
        """The id of the hvym process."""
        return self._channel.pid

    def add(
        self,
        name: str,
        target: Target | None = None,
        *,
        timeout: float | None = DEFAULT_TIMEOUT,
        **options: Unpack[ServiceOptions],
    ) -> Service:
        """Put a further service online, and return once it is. It does not inherit the protection of the others."""
        reply = self._begin_add(name, target, options)
        try:
            return parse_service(self._result(reply, timeout, f"the service {name} was not online"))
        except BaseException:
            self._undo_add(name, reply)
            raise

    def remove(self, name: str, *, timeout: float | None = DEFAULT_TIMEOUT) -> None:
        """Take a service offline. Its open requests may finish within `grace`."""
        self._result(self._begin_remove(name), timeout, "hvym did not answer")

    def status(self, *, timeout: float | None = DEFAULT_TIMEOUT) -> Status:
        """Ask for the tunnel's relay, latency, services and traffic."""
        return parse_status(self._result(self._channel.request("status", {}), timeout, "hvym did not answer"))

    def wait_online(self, timeout: float | None = DEFAULT_TIMEOUT) -> None:
        """Wait until the first services have come online, or raise why they did not. A timeout stops nothing."""
        self._result(self._online, timeout, "the tunnel was not online")

    def wait(self, timeout: float | None = None) -> None:
        """Wait until the tunnel has ended. Raise the cause, unless this program ended it."""
        if error := self._result(self._ended, timeout, "the tunnel did not end"):
            raise copy.copy(error)

    def stop(self) -> None:
        """Begin to close the tunnel, and return at once."""
        if not self._channel.inherited:
            self._channel.stop()

    def close(self) -> None:
        """Take the URLs offline, let open requests finish within `grace`, and return once hvym has ended."""
        if self._channel.inherited:
            return
        try:
            self._channel.stop()
            _wait(self._ended, None)
        except BaseException:  # a second Ctrl-C
            self.kill()
            raise
        self._dispatcher.join(_CALLBACK_WAIT)

    def kill(self) -> None:
        """End hvym at once, and cut open requests."""
        if not self._channel.inherited:
            self._channel.kill()
            _wait(self._ended, None)

    def _begin_add(self, name: str, target: Target | None, options: ServiceOptions) -> Future[Message]:
        reply = self._channel.request("add", service_params(name, target, options))
        return self._after(reply, lambda result: self._set_url(result["name"], result.get("url", "")))

    def _begin_remove(self, name: str) -> Future[Message]:
        return self._after(self._channel.request("remove", {"name": name}), lambda _: self._set_url(name, None))

    def _undo_add(self, name: str, reply: Future[Message]) -> None:
        """Withdraw a service whose caller has given up, so that it does not come online later."""

        def remove_if_added(_: object) -> None:
            if reply.exception() is None:
                with suppress(Error):  # the tunnel has ended
                    self._begin_remove(name)

        def retry_if_too_early(removal: Future[Message]) -> None:
            if removal.exception() is not None:
                reply.add_done_callback(remove_if_added)

        if not reply.done() and name not in self._urls:  # a name in use belongs to an earlier add
            with suppress(Error):
                self._begin_remove(name).add_done_callback(retry_if_too_early)
                return
        reply.add_done_callback(remove_if_added)

    def _after(self, reply: Future[Message], record: Callable[[Message], None]) -> Future[Message]:
        """Return a Future with the outcome of reply, which is done only once a result has been recorded."""
        recorded: Future[Message] = Future()

        def settle(_: object) -> None:
            if error := reply.exception():
                recorded.set_exception(error)
                return
            with self._lock:
                record(reply.result())
            recorded.set_result(reply.result())

        reply.add_done_callback(settle)
        return recorded

    def _set_url(self, name: str, url: str | None) -> None:
        if url is None:
            self._urls = {other: kept for other, kept in self._urls.items() if other != name}
        else:
            self._urls = {**self._urls, name: url}

    def _result(self, future: Future[T], timeout: float | None, failure: str) -> T:
        self._channel.check_owner()
        if not _wait(future, timeout):
            raise self._timed_out(failure, timeout)
        return future.result()

    def _timed_out(self, failure: str, timeout: float | None) -> TimedOutError:
        cause = f"{failure} within {timeout:g} s"
        if self._last_failure:
            return TimedOutError(
                f"{cause}: {self._last_failure}", "timeout", "check the relay, or allow a longer timeout"
            )
        return TimedOutError(cause, "timeout", "allow a longer timeout")

    def _note_start(self, reply: Future[Message]) -> None:
        if error := reply.exception():
            self._online.set_exception(error)
            return
        with self._lock:
            first = {service.name: service.url for service in parse_status(reply.result()).services}
            self._urls = {**first, **self._urls}
            self._state = "offline" if self._lost_link else "online"
            self._dispatcher.put(Event("ready", self._state, self, url=next(iter(self._urls.values()), "")))
        self._online.set_result(None)

    def _note_event(self, message: Message) -> None:
        kind = message["event"]
        service, url, reason = (message.get(name, "") for name in ("service", "url", "reason"))
        with self._lock:
            # "offline" with no reason means that hvym is stopping, and "closed" follows.
            if kind == "online" or (kind == "offline" and reason):
                self._lost_link = kind == "offline"
                if self._state != "connecting":
                    self._state = kind
            if kind in ("online", "offline", "retrying"):
                self._last_failure = reason
            # Another relay, or another TCP port, changes a URL.
            if kind == ("named" if self._has_short_name else "online") and url and service in self._urls:
                self._set_url(service, url)
            if kind in ("replaced", "removed") and reason:
                self._set_url(service, None)
            self._dispatcher.put(Event(kind, self._state, self, service, url, reason, fields=message))

    def _note_end(self, error: Error | None) -> None:
        with self._lock:
            self._state = "closed"
            self._dispatcher.put(Event("closed", self._state, self, reason=error.cause if error else "", error=error))
        self._ended.set_result(error)


def _wait(future: Future[Any], timeout: float | None) -> bool:
    """Wait for future, and report whether it is done."""
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    while not future.done() and (left := deadline - time.monotonic()) > 0:
        futures.wait([future], min(left, _INTERRUPT_CHECK))
    return future.done()

"""Events, and the thread that hands them to callbacks and to the log."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ._errors import Error

if TYPE_CHECKING:
    from ._tunnel import Tunnel

State = Literal["connecting", "online", "offline", "closed"]
"""A tunnel's state. It reconnects by itself while "offline". "closed" is final."""

# Visitors can cause these kinds without end. They may fill only half of the queue, so that changes of state find room.
_FREQUENT_KINDS = frozenset({"request", "abandoned", "connect", "warning", "message"})
MAX_QUEUED_EVENTS = 2000

_log = logging.getLogger("hvym_tunnel")


@dataclass(frozen=True)
class Event:
    """Something that happened to a tunnel. Its text can come from a relay or a visitor, so escape it to show it.

    `kind` is an event of `hvym tunnel up --json`, or one of these. Later releases may add kinds.

    - "ready": all the first services are online; `url` is the tunnel's.
    - "message": `reason` is a line that hvym wrote to stderr.
    - "dropped": the callbacks were too slow, and `fields["count"]` events were left out.
    - "closed": the last event; `error` is the cause, or None if the program closed the tunnel.
    """

    kind: str
    state: State  # the tunnel's, just after this event
    tunnel: Tunnel = field(repr=False, compare=False)
    service: str = ""
    url: str = ""
    reason: str = ""
    error: Error | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)  # all that hvym printed, such as "method" and "status"


class Dispatcher:
    """Runs callbacks in order on a thread of its own, so that they cannot hold up the pipes."""

    def __init__(self, on_event: Callable[[Event], object] | None, on_state: Callable[[State], object] | None) -> None:
        self._on_event, self._on_state = on_event, on_state
        self._changed = threading.Condition()  # guards the next two
        self._queue: deque[Event] = deque()
        self._dropped = 0
        self._thread = threading.Thread(target=self._run, name="hvym-callbacks", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def put(self, event: Event) -> None:
        """Queue an event without blocking. The one of kind "closed" must be the last."""
        with self._changed:
            if event.kind in _FREQUENT_KINDS and len(self._queue) >= MAX_QUEUED_EVENTS // 2:
                self._dropped += 1
                return
            if len(self._queue) >= MAX_QUEUED_EVENTS:
                self._queue.popleft()
                self._dropped += 1
            self._queue.append(event)
            self._changed.notify()

    def join(self, timeout: float) -> None:
        """Wait for the last callback, unless a callback is the caller."""
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)

    def _run(self) -> None:
        state: State = "connecting"
        _call(self._on_state, state)
        while state != "closed":
            with self._changed:
                self._changed.wait_for(lambda: self._queue)
                event = self._queue.popleft()
                dropped, self._dropped = self._dropped, 0
            if dropped:
                _log.warning("%d events were dropped, because a callback is too slow", dropped)
                _call(self._on_event, Event("dropped", state, event.tunnel, fields={"count": dropped}))
            _log_event(event, was_online=state != "connecting")
            _call(self._on_event, event)
            if event.state != state:
                state = event.state
                _call(self._on_state, state)


def _call(callback: Callable[[Any], object] | None, argument: object) -> None:
    try:
        if callback is not None:
            callback(argument)
    except BaseException:  # noqa: BLE001 - even SystemExit, which would only end this thread
        _log.exception("a callback of the tunnel failed")


def _log_event(event: Event, was_online: bool) -> None:
    if event.error and was_online:  # a failed start is raised to the caller instead
        _log.error("the tunnel has ended: %s", event.error)
    elif event.kind == "message":
        _log.info("%s", event.reason)
    elif event.kind in ("warning", "replaced", "removed") and event.reason:
        _log.warning("%s %s: %r", event.kind, event.service, event.reason)
    else:
        _log.debug("%r", event)

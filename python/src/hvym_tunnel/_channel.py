"""hvym's control channel, version 1: requests on its stdin, and replies and events on its stdout."""

from __future__ import annotations

import copy
import itertools
import json
import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ._errors import ClosedError, Error, ProcessError, UsageError, error_from
from ._options import Launch
from ._process import Process

Message = dict[str, Any]

_VERSION = 1
_MAX_REQUEST = 64 * 1024  # hvym's limit, in bytes
_MAX_PENDING = 256
_STDERR_LINES = 10  # the first and the last so many are kept, to explain a crash
_STDERR_LINE_LENGTH = 1000
_KILL_DELAY = 5.0  # seconds after the grace period


class Channel:
    """Starts hvym, matches its replies to requests, and works out why it ended."""

    def __init__(self, launch: Launch) -> None:
        self._owner = os.getpid()
        self._grace = launch.grace
        self._ids = itertools.count(1)
        self._first_stderr: list[str] = []
        self._last_stderr: deque[str] = deque(maxlen=_STDERR_LINES)
        self._reported: Error | None = None

        self._lock = threading.RLock()  # guards the next three; a signal handler may call stop while it is held
        self._pending: dict[int, Future[Message]] = {}
        self._refusal: Error | None = None  # what a request raises, once none can be answered
        self._kill_timer: threading.Timer | None = None

        start = self._encode("start", launch.start_params)  # first, so that a fault in it leaves no process
        self._process = Process(launch.command, launch.environment)
        self.pid = self._process.pid
        self.started = self._send(*start)

    @property
    def inherited(self) -> bool:
        """Whether this process is a fork of the one that owns the channel. It then has neither pipes nor threads."""
        return os.getpid() != self._owner

    def serve(self, on_event: Callable[[Message], None], on_end: Callable[[Error | None], None]) -> None:
        """Begin reading. The functions, and those of a reply's Future, run on the readers and must not block."""
        self._on_event, self._on_end = on_event, on_end
        self._process.serve(self._read_stdout, self._read_stderr, self._finish)

    def check_owner(self) -> None:
        if self.inherited:
            raise ClosedError("the tunnel belongs to the parent process", "closed", "use it there, or start another")

    def request(self, method: str, params: Message) -> Future[Message]:
        self.check_owner()
        return self._send(*self._encode(method, params))

    def stop(self) -> None:
        """Ask hvym to stop, and kill it if it outlasts its grace period."""
        with self._lock:
            if self._refusal is not None:
                return
            self._refusal = ClosedError("the tunnel is closed", "closed", "start another with forward")
            self._process.close_stdin()
            self._kill_timer = threading.Timer(self._grace + _KILL_DELAY, self._process.kill)
            self._kill_timer.daemon = True
            self._kill_timer.start()

    def kill(self) -> None:
        self.stop()
        self._process.kill()

    def _encode(self, method: str, params: Message) -> tuple[int, bytes]:
        number = next(self._ids)
        line = json.dumps({"version": _VERSION, "id": number, "method": method, "params": params}).encode() + b"\n"
        if len(line) > _MAX_REQUEST:
            raise UsageError(f"the options take {len(line)} bytes, and the limit is {_MAX_REQUEST}", "usage")
        return number, line

    def _send(self, number: int, line: bytes) -> Future[Message]:
        reply: Future[Message] = Future()
        with self._lock:
            if self._refusal is not None:
                raise copy.copy(self._refusal)
            if len(self._pending) >= _MAX_PENDING:
                raise Error(f"{_MAX_PENDING} calls are waiting for hvym", "limit", "let some of them finish first")
            self._pending[number] = reply
            self._process.write(line)
        return reply

    def _read_stdout(self, line: bytes) -> None:
        try:
            message = json.loads(line)
            kind = message["event"]
        except (ValueError, TypeError, KeyError):
            self._read_stderr(line)
            return
        if kind == "error":
            self._reported = error_from(message)
        elif kind != "reply":
            self._on_event(message)
        else:
            with self._lock:
                reply = self._pending.pop(message.get("id"), None)
            if reply is not None and "error" in message:
                reply.set_exception(error_from(message))
            elif reply is not None:
                reply.set_result(message.get("result") or {})

    def _read_stderr(self, line: bytes) -> None:
        if text := line[:_STDERR_LINE_LENGTH].decode(errors="replace").rstrip():
            # A Go program that panics gives the reason first, and then a long trace.
            (self._first_stderr if len(self._first_stderr) < _STDERR_LINES else self._last_stderr).append(text)
            self._on_event({"event": "message", "reason": text})

    def _finish(self, status: int) -> None:
        with self._lock:
            error = self._reported
            if error is None and self._refusal is None:
                error = self._crash(status)
            self._refusal = error or self._refusal
            pending, self._pending = self._pending, {}
            if self._kill_timer is not None:
                self._kill_timer.cancel()
        self._on_end(error)
        for reply in pending.values():
            reply.set_exception(copy.copy(self._refusal))

    def _crash(self, status: int) -> ProcessError:
        cause = f"hvym was killed by signal {-status}" if status < 0 else f"hvym exited by itself, with status {status}"
        if self._first_stderr:
            cause = "\n  ".join([cause + "; it wrote:", *self._first_stderr, *self._last_stderr])
        return ProcessError(cause, "exited", "start the tunnel again; its URLs stay the same")

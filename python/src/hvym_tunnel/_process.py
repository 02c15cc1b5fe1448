"""The hvym process and its three pipes, each served by a thread so that none can fill and block.

hvym stops at the end of its stdin. So it ends with this process, however that ends, as long as no
other process holds the pipe open.
"""

from __future__ import annotations

import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, cast

from ._errors import ProcessError

_MAX_LINE = 1024 * 1024  # far more than hvym writes; the rest of a longer line is discarded

# A fork copies every open pipe. The lock keeps it from happening while one is being opened or closed.
_pipes_lock = threading.RLock()
_pipes: set[IO[bytes]] = set()


def _close_inherited_pipes() -> None:
    try:
        while _pipes:
            with suppress(OSError):
                _pipes.pop().close()
    finally:
        _pipes_lock.release()


if sys.platform == "win32":
    # No console window, and no share in the parent's Ctrl-C.
    _CREATION_FLAGS = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _CREATION_FLAGS = 0
    os.register_at_fork(
        before=_pipes_lock.acquire, after_in_parent=_pipes_lock.release, after_in_child=_close_inherited_pipes
    )


class Process:
    """A running hvym. Call `serve` once, and then any method from any thread."""

    def __init__(self, command: list[str], environment: dict[str, str]) -> None:
        self._outgoing: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()  # Channel limits its length
        with _pipes_lock:
            try:
                self._popen = subprocess.Popen(
                    command,
                    env=environment,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    bufsize=0,  # a buffer has a lock, which a fork could copy while it is held
                    start_new_session=sys.platform != "win32",  # Ctrl-C is for the program to handle
                    creationflags=_CREATION_FLAGS,
                )
            except OSError as error:
                raise ProcessError(
                    f"cannot run {command[0]}: {error.strerror}",
                    "no_binary",
                    "check that it is an executable hvym for this platform",
                ) from error
            self._stdin = cast("IO[bytes]", self._popen.stdin)
            self._stdout = cast("IO[bytes]", self._popen.stdout)
            self._stderr = cast("IO[bytes]", self._popen.stderr)
            _pipes.update((self._stdin, self._stdout, self._stderr))
        self.pid = self._popen.pid

    def serve(
        self, on_stdout: Callable[[bytes], None], on_stderr: Callable[[bytes], None], on_exit: Callable[[int], None]
    ) -> None:
        """Pass each line of output to its function, and after the last the exit status. They must not block."""

        def read_stderr() -> None:
            for line in _lines(self._stderr):
                on_stderr(line)

        def read_stdout() -> None:
            try:
                for line in _lines(self._stdout):
                    on_stdout(line)
            finally:
                self.close_stdin()
                status = self._popen.wait()
                stderr_thread.join()
                on_exit(status)

        _start_thread("hvym-stdin", self._write_stdin)
        stderr_thread = _start_thread("hvym-stderr", read_stderr)
        _start_thread("hvym-stdout", read_stdout)

    def write(self, line: bytes) -> None:
        self._outgoing.put(line)

    def close_stdin(self) -> None:
        self._outgoing.put(None)

    def kill(self) -> None:
        self._popen.kill()

    def _write_stdin(self) -> None:
        with suppress(OSError):  # hvym has ended, which the reader of stdout reports
            while (line := self._outgoing.get()) is not None:
                while line:
                    line = line[self._stdin.write(line) :]
        _close(self._stdin)


def _lines(pipe: IO[bytes]) -> Iterator[bytes]:
    try:
        unfinished = b""
        while chunk := pipe.read(65536):
            *finished, unfinished = (unfinished + chunk).split(b"\n")
            unfinished = unfinished[:_MAX_LINE]
            yield from finished
        if unfinished:
            yield unfinished
    finally:
        _close(pipe)


def _close(pipe: IO[bytes]) -> None:
    with _pipes_lock, suppress(OSError):
        _pipes.discard(pipe)
        pipe.close()


def _start_thread(name: str, function: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=function, name=name, daemon=True)
    thread.start()
    return thread

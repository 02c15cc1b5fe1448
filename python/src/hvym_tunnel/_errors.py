"""The package's exceptions, and which of hvym's error codes raises which."""

from __future__ import annotations

from typing import Any


class Error(Exception):
    """A failure of a tunnel. A code that has no subclass raises this class itself.

    `cause` says what went wrong and `hint` what to do next; the hint may be empty. `code` is stable.
    """

    def __init__(self, cause: str, code: str, hint: str = "") -> None:
        super().__init__(cause, code, hint)  # all three, so that it can be copied and pickled
        self.cause, self.code, self.hint = cause, code, hint

    def __str__(self) -> str:
        return f"{self.cause}\nhint: {self.hint}" if self.hint else self.cause


class UsageError(Error, ValueError):
    """An option, a service or the config file is faulty."""


class CredentialError(Error):
    """The key, passphrase, token, invite or delegation cannot be used."""


class ConnectError(Error):
    """The relay cannot be reached, or is not the one that was expected."""


class RefusedError(Error):
    """The relay refused the key or a service, or ended its link."""


class ConflictError(Error):
    """The tunnel already has a service of that name, or another key holds the short name."""


class NotFoundError(Error):
    """The tunnel has no such service."""


class ReplacedError(Error):
    """Another client with the same key has taken over the tunnel's services."""


class TimedOutError(Error):
    """A call's `timeout` has passed, or hvym's own limit of 30 s for a change."""


class ProcessError(Error):
    """The hvym process could not be started, or ended without giving a reason."""


class ClosedError(Error):
    """The tunnel was closed, or belongs to the process that this one was forked from."""


_CODES: dict[type[Error], str] = {
    UsageError: "usage config invalid exposes_secret",
    CredentialError: "no_key bad_key no_passphrase wrong_passphrase invite delegation revoked proof "
    "malformed algorithm type missing_claim subject signature audience issuer expired not_yet_valid too_old",
    ConnectError: "unreachable certificate not_a_relay wrong_relay clock",
    RefusedError: "forbidden banned kicked limit unavailable unsupported",
    ConflictError: "conflict",
    NotFoundError: "not_found",
    ReplacedError: "replaced",
    TimedOutError: "timeout",
    ClosedError: "stopping",
}
_CLASSES = {code: kind for kind, codes in _CODES.items() for code in codes.split()}


def error_from(message: dict[str, Any]) -> Error:
    """Return the exception for a failed reply, or for the last line of a process that failed."""
    code = message.get("code", "failed")
    return _CLASSES.get(code, Error)(message["error"], code, message.get("hint", ""))

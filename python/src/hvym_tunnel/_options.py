"""A tunnel's options, and how they become hvym's arguments, environment and first request."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypedDict, Union

from ._binary import find_binary
from ._errors import CredentialError, UsageError
from ._events import Event, State

Target = Union[int, str]
"""A port, "host:port", or an http://, https://, h2c:// or tcp:// URL."""

DEFAULT_GRACE = 15.0  # seconds, as in hvym
_SECRET_KEY = re.compile(r"\bS[A-Z2-7]{55}\b")


class Keypair(Protocol):
    """What this package uses of stellar-sdk's Keypair."""

    @property
    def secret(self) -> str: ...


class ServiceOptions(TypedDict, total=False):
    """The options of one service. Each is the flag of `hvym tunnel up` with that name. None means left out."""

    dir: str | os.PathLike[str] | None
    host_header: str | None
    rewrite_origin: bool | None
    insecure_target: bool | None
    basic_auth: str | None
    basic_auth_password: str | None
    allow_ip: str | Sequence[str] | None
    allow_visitor: str | Sequence[str] | None
    allow_preflight: bool | None
    private: str | Sequence[str] | None


class Options(ServiceOptions, total=False):
    """The options of a tunnel. Those of ServiceOptions hold for `target` and for all of `expose`."""

    service: str | None
    expose: Mapping[str, Target] | None

    # These are the texts themselves, not files. They travel by pipe.
    secret: str | Keypair | None
    passphrase: str | None
    token: str | None
    invite: str | None
    delegation: str | None

    # These are the flags of the same names. Durations are in seconds.
    relay: str | Sequence[str] | None
    relay_address: str | None
    ca: str | os.PathLike[str] | None
    region: str | None
    protocol: str | None
    registry_contract: str | None
    soroban_network: str | None
    soroban_rpc: str | None
    key: str | os.PathLike[str] | None
    name: str | None
    config: str | os.PathLike[str] | None
    only: str | Sequence[str] | None
    inspect: int | str | None
    log_requests: bool | None
    grace: float | None
    resume_window: float | None

    wait_for_relay: bool | None  # keep trying a relay that is down at the start
    home: str | os.PathLike[str] | None  # as HVYM_HOME
    binary: str | os.PathLike[str] | None  # in place of the package's own hvym
    on_event: Callable[[Event], object] | None
    on_state: Callable[[State], object] | None


_LISTS = ("allow_ip", "allow_visitor", "private")
_CREDENTIALS = ("secret", "passphrase", "token", "invite", "delegation")
_DURATIONS = ("grace", "resume_window")
_FLAGS = (
    *("relay", "relay_address", "ca", "region", "protocol", "registry_contract", "soroban_network", "soroban_rpc"),
    *("key", "name", "config", "only", "inspect", "log_requests", *_DURATIONS),
)


@dataclass(frozen=True)
class Launch:
    """All that is needed to start hvym."""

    command: list[str]
    environment: dict[str, str] = field(repr=False)
    start_params: dict[str, Any] = field(repr=False)
    grace: float


def plan_launch(target: Target | None, options: Mapping[str, Any]) -> Launch:
    """Check the options as far as hvym cannot, and sort them into what may be seen by others and what may not."""
    given = _given(options, Options.__annotations__)
    for name in ("on_event", "on_state"):
        if name in given and (not callable(given[name]) or inspect.iscoroutinefunction(given[name])):
            raise TypeError(f"{name} must be a plain function: it is called on a thread, and is not awaited")
    if sum(name in given for name in ("secret", "key", "token")) > 1:
        raise UsageError("secret, key and token each say who connects", "usage", "give only one of them")

    params: dict[str, Any] = {name: _credential(name, given[name]) for name in _CREDENTIALS if name in given}
    params["wait_for_relay"] = bool(given.get("wait_for_relay"))
    if services := _services(target, given):
        params["services"] = services

    environment = dict(os.environ)
    if "secret" in given or "token" in given:
        environment.pop("HVYM_SECRET", None)
    if "home" in given:
        environment["HVYM_HOME"] = os.fspath(given["home"])

    flags = [flag for name in _FLAGS if name in given for flag in _flags(name, given[name])]
    binary = os.path.abspath(given["binary"] if "binary" in given else find_binary())
    command = [binary, "tunnel", "up", "--json", "--control-stdin", *flags]
    return Launch(command, environment, params, given.get("grace", DEFAULT_GRACE))


def service_params(name: str | None, target: Target | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a service as the control channel takes it."""
    params: dict[str, Any] = {key: value for key, value in (("name", name), ("target", target)) if value is not None}
    for option, value in _given(options, ServiceOptions.__annotations__).items():
        if option in _LISTS:
            value = [str(item) for item in _as_list(value)]
        params[option.replace("_", "-")] = os.fspath(value) if option == "dir" else value
    return params


def _given(options: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    # A misspelt protection must not leave a service open.
    if unknown := sorted(set(options).difference(known)):
        raise TypeError(f"unknown option {unknown[0]!r}; the options are {', '.join(sorted(known))}")
    return {name: value for name, value in options.items() if value is not None}


def _services(target: Target | None, given: dict[str, Any]) -> list[dict[str, Any]]:
    shared = {name: given[name] for name in ServiceOptions.__annotations__ if name in given and name != "dir"}
    for name in shared.keys() & _LISTS:
        shared[name] = _as_list(shared[name])  # an iterator would be empty for the second service
    services = []
    if target is not None or "dir" in given:
        services.append(service_params(given.get("service"), target, {**shared, "dir": given.get("dir")}))
    elif "service" in given:
        raise UsageError("service names the target or dir, and neither was given", "usage", "pass a port too")
    services += [service_params(name, exposed, shared) for name, exposed in given.get("expose", {}).items()]
    # With no service hvym starts those of the config file, to which these options would not apply.
    if not services and (shared or "expose" in given):
        raise UsageError("there is nothing to put online", "usage", "pass a port, dir, or an entry in expose")
    return services


def _credential(name: str, value: Any) -> str:
    if name == "secret" and not isinstance(value, str):
        try:
            value = value.secret
        except (AttributeError, ValueError):  # a Keypair that was made from an address
            raise CredentialError(
                f"secret is a {type(value).__name__} that holds no secret key",
                "bad_key",
                "pass an S... string, or a Keypair that can sign",
            ) from None
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a str, not {type(value).__name__}")
    if not value.strip():  # an unset variable, most likely; the stored key must not be used by accident
        raise UsageError(f"{name} is empty", "usage", "pass its text, or None to leave it out")
    return value


def _flags(name: str, value: Any) -> list[str]:
    if name in _DURATIONS:
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise TypeError(f"{name} must be a number of seconds, not {type(value).__name__}")
        value = f"{value:.3f}s"
    texts = [str(item).lower() if isinstance(item, bool) else str(item) for item in _as_list(value)]
    if not texts:
        raise UsageError(f"{name} is an empty list", "usage", "pass None to leave it out")
    if any(_SECRET_KEY.search(text) for text in texts):
        raise UsageError(f"{name} holds a secret key, which other users could see", "usage", "pass it as secret")
    return [f"--{name.replace('_', '-')}={text}" for text in texts]


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, os.PathLike):
        return [os.fspath(value)]
    # A network of the ipaddress module can be iterated too, but is one item.
    is_one = isinstance(value, (str, bytes)) or not isinstance(value, Iterable) or hasattr(value, "prefixlen")
    return [value] if is_one else list(value)

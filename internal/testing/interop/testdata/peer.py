"""Answers a JSON list of requests on stdin with what hvym-stellar makes of each."""

import json
import sys
from typing import Any
from unittest import mock

from hvym_stellar import (
    Stellar25519KeyPair,
    StellarJWTSession,
    StellarJWTToken,
    StellarJWTTokenVerifier,
)
from stellar_sdk import Keypair

Message = dict[str, Any]


def keypair(request: Message) -> Stellar25519KeyPair:
    return Stellar25519KeyPair(Keypair.from_secret(request["secret"]))


def mint(request: Message) -> Message:
    token = StellarJWTToken(
        keypair(request),
        request["aud"],
        services=request["services"],
        expires_in=request["ttl"],
        issuer=request["iss"],
        claims=json.loads(request["claims"]),
    )
    return {"token": token.to_jwt()}


def verify(request: Message) -> Message:
    verifier = StellarJWTTokenVerifier(request["token"], request.get("max_age"))
    return {"valid": verifier.valid(request.get("aud"), request.get("iss"))}


def session(request: Message) -> Message:
    keys = StellarJWTSession(keypair(request), request["peer"])
    return {
        "shared_secret": keys.derive_shared_key().hex(),
        "domain_key": keys.derive_shared_key(request["domain"].encode()).hex(),
        "tunnel_key": keys.derive_tunnel_key().hex(),
    }


def answer(request: Message) -> Message:
    operation = {"mint": mint, "verify": verify, "session": session}[request["op"]]
    with mock.patch("time.time", return_value=request.get("now", 0)):
        return operation(request)


if __name__ == "__main__":
    json.dump([answer(request) for request in json.load(sys.stdin.buffer)], sys.stdout)

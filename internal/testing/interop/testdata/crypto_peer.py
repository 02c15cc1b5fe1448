"""Seals and opens files with hvym-stellar, for a JSON list of requests on stdin.

Each request reads the file "in" and writes the file "out".
"""

import json
import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

import hvym_stellar as hs
from biscuit_auth import AuthorizerBuilder
from stellar_sdk import Keypair

Request = dict[str, Any]


def patient_authorizer(source: str) -> Any:
    """The library drops the facts that it has not read in 1 ms, which varies by run."""
    builder: Any = AuthorizerBuilder(source)
    limits = builder.limits()
    limits.max_time = timedelta(minutes=1)
    builder.set_limits(limits)
    return builder


def keypair(secret: str) -> Any:
    return hs.Stellar25519KeyPair(Keypair.from_secret(secret))


def make(request: Request, content: bytes, out: Path) -> None:
    sender, to = keypair(request["sender"]), keypair(request["receiver"]).public_key()

    def macaroon(kind: Any, **terms: Any) -> Any:
        return hs.StellarSharedKeyTokenBuilder(
            sender, to, kind, expires_in=600, **terms
        )

    def data() -> Any:
        return hs.HVYMDataToken.create_from_bytes(sender, to, content, request["name"])

    match request["form"]:
        case "hybrid":
            out.write_bytes(hs.StellarSharedKey(sender, to).encrypt(content))
        case "asymmetric":
            out.write_bytes(hs.StellarSharedKey(sender, to).asymmetric_encrypt(content))
        case "base64":
            token = macaroon(hs.TokenType.SECRET, secret=content.decode())
            token.encrypt_to_file(str(out))
        case "access":
            token = macaroon(hs.TokenType.ACCESS, caveats={"role": content.decode()})
            out.write_text(token.serialize())
        case "secret":
            token = macaroon(hs.TokenType.SECRET, secret=content.decode())
            out.write_text(token.serialize())
        case "data":
            out.write_text(data().serialize())
        case "caveats":
            terms = {"role": "editor", "level": 3}
            token = hs.HVYMDataToken.create_from_bytes(sender, to, content, "a.txt")
            token._caveats.update(terms)
            token.add_file_caveat("owner", "zoë")
            out.write_text(token.serialize())
        case "container":
            data().to_hvym_file(str(out), auto_extension=False)
        case form:
            raise ValueError(form)


def read(request: Request, path: Path) -> Any:
    receiver, sender = keypair(request["receiver"]), keypair(request["sender"])
    address = sender.base_stellar_keypair().public_key
    reader = hs.StellarSharedDecryption(receiver, sender.public_key())

    def verifier(kind: Any, **terms: Any) -> Any:
        token = path.read_text().strip()
        checked = hs.StellarSharedKeyTokenVerifier(receiver, token, kind, **terms)
        assert checked.valid() and checked.sender_pub() == sender.public_key()
        return checked

    def data() -> Any:
        content, facts = hs.HVYMDataToken.from_hvym_file(str(path), receiver)
        assert facts["filename"] == request["name"], facts["filename"]
        return content

    match request["form"]:
        case "hybrid":
            return reader.decrypt(path.read_bytes(), address)
        case "asymmetric":
            return reader.asymmetric_decrypt(path.read_bytes())
        case "base64":
            return reader.decrypt_from_file(str(path), address).encode()
        case "access":
            checked = verifier(hs.TokenType.ACCESS, caveats={"role": request["role"]})
            return checked._get_caveats()["role"].encode()
        case "secret":
            return verifier(hs.TokenType.SECRET).secret().encode()
        case "data" | "container":
            return data()
        case "sealed":
            return reader.decrypt(data(), address)
        case form:
            raise ValueError(form)


def answer(request: Request) -> dict[str, str]:
    source, out = Path(request["in"]), Path(request["out"])
    try:
        if request["op"] == "make":
            make(request, source.read_bytes(), out)
        else:
            out.write_bytes(read(request, source))
    except Exception as error:  # noqa: BLE001 - one refusal must not hide the other cases
        return {"error": repr(error)[:300]}
    return {}


if __name__ == "__main__":
    hs.AuthorizerBuilder = patient_authorizer
    json.dump([answer(request) for request in json.load(sys.stdin)], sys.stdout)

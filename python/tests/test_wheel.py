"""The installed wheel."""

import subprocess
import sys
from importlib import metadata
from pathlib import Path

import hvym_tunnel


def test_the_binary_is_the_environments_own_whatever_is_on_path(tmp_path, monkeypatch):
    (tmp_path / "hvym").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert hvym_tunnel.find_binary() == Path(sys.prefix, "bin", "hvym").resolve()


def test_the_binary_has_the_packages_version():
    printed = subprocess.check_output([hvym_tunnel.find_binary(), "version"], text=True)
    assert printed == f"hvym {metadata.version('hvym-tunnel')}\n"


def test_the_wheel_is_typed_licensed_and_needs_nothing():
    distribution = metadata.distribution("hvym-tunnel")
    assert not distribution.requires
    assert {"py.typed", "LICENSE"} <= {file.name for file in distribution.files}
    wheel = distribution.read_text("WHEEL")
    assert "Root-Is-Purelib: false" in wheel and "Tag: py3-none-manylinux_2_17_" in wheel

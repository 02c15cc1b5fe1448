"""The build hook that compiles hvym and puts it in the wheel's scripts.

GOOS and GOARCH choose the platform, as for any Go build. HVYM_WHEEL_VERSION overrides the version.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CHECKOUT = Path(__file__).resolve().parent.parent

# The Linux binary is static, so it runs with any C library. Go 1.26 needs macOS 12.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


def version() -> str:
    """Return the version: the last release's tag, and after a "+" the commit, if that is a later one."""
    if given := os.environ.get("HVYM_WHEEL_VERSION"):
        return given
    try:
        described = _output("git", "describe", "--tags", "--match=v[0-9]*", "--long", "--always")
    except (OSError, subprocess.CalledProcessError):
        return "0.0.0"  # an archive of the source has no history
    tagged = re.fullmatch(r"v(.+)-(\d+)-(g[0-9a-f]+)", described)
    if not tagged:
        return f"0.0.0+g{described}"
    release, commits_since, commit = tagged.groups()
    return release if commits_since == "0" else f"{release}+{commits_since}.{commit}"


def _output(*command: str) -> str:
    return subprocess.run(command, cwd=CHECKOUT, check=True, capture_output=True, text=True).stdout.strip()


def _platform_tag(target: str, host: str) -> str:
    if target in PLATFORM_TAGS:
        return PLATFORM_TAGS[target]
    if target == host:
        return re.sub(r"[-.]", "_", sysconfig.get_platform())
    raise RuntimeError(f"no wheel tag is known for {target}: build on that platform, without GOOS and GOARCH")


class BinaryHook(BuildHookInterface):  # type: ignore[type-arg]
    """Adds the binary and the licence to a wheel, and tags it for the binary's platform."""

    def initialize(self, _variant: str, build_data: dict[str, Any]) -> None:
        if self.target_name != "wheel":
            raise RuntimeError("hvym-tunnel has no source distribution, since it needs the Go source: build a wheel")
        if not (CHECKOUT / "cmd" / "hvym").is_dir():
            raise RuntimeError(
                f"hvym's Go source is not in {CHECKOUT}: build from a whole clone, with pip 21.3 or later"
            )
        if not shutil.which("go"):
            raise RuntimeError("building hvym-tunnel needs Go on PATH: install it from https://go.dev/dl/")

        system, arch, host_system, host_arch = _output("go", "env", "GOOS", "GOARCH", "GOHOSTOS", "GOHOSTARCH").split()
        build_data["tag"] = "py3-none-" + _platform_tag(f"{system}/{arch}", f"{host_system}/{host_arch}")
        build_data["pure_python"] = False

        self._scratch = tempfile.TemporaryDirectory()
        binary = Path(self._scratch.name, "hvym.exe" if system == "windows" else "hvym")
        link_flags = f"-s -w -X heavymeta.art/hvym/internal/cli.releaseVersion={version()}"
        subprocess.run(
            ["go", "build", "-ldflags", link_flags, "-o", str(binary), "./cmd/hvym"],
            cwd=CHECKOUT,
            env={**os.environ, "CGO_ENABLED": "0"},
            check=True,
        )
        build_data["shared_scripts"][str(binary)] = binary.name
        build_data["extra_metadata"][str(CHECKOUT / "LICENSE")] = "LICENSE"

    def finalize(self, _variant: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

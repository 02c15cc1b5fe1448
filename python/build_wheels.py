"""Build the wheels of a release: one for each target of .goreleaser.yaml. It needs Go and pip."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parent
TARGETS = [f"{system}/{arch}" for system in ("linux", "darwin", "windows") for arch in ("amd64", "arm64")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--version", help="the version of the wheels and their binaries (default: from git's tags)")
    parser.add_argument("--target", action="append", choices=TARGETS, help="build only this target (repeatable)")
    parser.add_argument("--out", type=Path, default=PROJECT.parent / "dist", help="where to put them (default: dist/)")
    args = parser.parse_args()

    environment = dict(os.environ)
    # A wheel for others must not hold this machine's paths.
    environment["GOFLAGS"] = f"{environment.get('GOFLAGS', '')} -trimpath".strip()
    if args.version:
        environment["HVYM_WHEEL_VERSION"] = args.version.removeprefix("v")
    for target in args.target or TARGETS:
        print(f"Building for {target}", file=sys.stderr, flush=True)
        environment["GOOS"], environment["GOARCH"] = target.split("/")
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(args.out), str(PROJECT)]
        if subprocess.run(pip, env=environment, check=False).returncode != 0:
            sys.exit(f"the wheel for {target} was not built")
    print(f"The wheels are in {args.out}", file=sys.stderr)


if __name__ == "__main__":
    main()

"""Finding the hvym binary that was installed with this package."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from ._errors import ProcessError

_NAME = "hvym.exe" if sys.platform == "win32" else "hvym"


def find_binary() -> Path:
    """Return the path of this package's own hvym. PATH is never searched, since its hvym may be another version."""
    for candidate in _candidates():
        if candidate.is_file():
            return candidate.resolve()
    raise ProcessError(
        "the hvym binary that belongs to hvym_tunnel is missing",
        "no_binary",
        "install the wheel again, or pass binary=PATH; a frozen application must bundle it in hvym_tunnel/",
    )


def _candidates() -> Iterator[Path]:
    package = Path(__file__).parent
    yield package / _NAME  # bundled, as by PyInstaller
    yield package.parent / "bin" / _NAME  # pip install --target, which records a wrong path
    # The installer's record has the path under any other scheme: a venv, --user or --prefix.
    for distribution in metadata.distributions(name="hvym-tunnel", path=[str(package.parent), *sys.path]):
        yield from (Path(file.locate()) for file in distribution.files or () if file.name == _NAME)
        return  # a second distribution is another installation

"""Text files in whatever encoding they were saved."""

from pathlib import Path

from modekit._errors import ModekitError


def read_text(path: Path) -> str:
    try:
        return path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise ModekitError(f"{path}: cannot read it: {error.strerror or error}") from None
    except UnicodeDecodeError as error:
        raise ModekitError(f"{path}: byte {error.start} is not UTF-8 text") from None

"""What tests need from outside the project: tools and recordings."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def lacking(what):
    """Skip for want of something, except in CI, which must install everything."""
    if os.environ.get("CI"):
        pytest.fail(f"{what}; CI allows no skip")
    pytest.skip(what)


def tool(name, debian_package=None):
    return shutil.which(name) or lacking(f"{name} is not on PATH (Debian package {debian_package or name})")


def recording(relative_path):
    """A real recording. These are other people's data, so they are not part of the project."""
    folder = os.environ.get("MODEKIT_RECORDINGS")
    if not folder:
        pytest.skip("MODEKIT_RECORDINGS is not set")
    return Path(folder) / relative_path

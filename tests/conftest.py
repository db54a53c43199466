import os
import tempfile

import pytest

# Before NumPy loads: its threads only slow small matrices down, and tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if "MODEKIT_CACHE" not in os.environ:
    _CACHE = tempfile.TemporaryDirectory(prefix="modekit-tests-")
    os.environ["MODEKIT_CACHE"] = _CACHE.name


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(params=["reference", "host"])
def on(request):
    return request.param

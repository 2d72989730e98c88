"""Numba's cache is only a shortcut."""

import errno

import numba
import pytest
from numba.core import caching

from pymc_chi2gof.laws.fast import machine_code


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


FACTOR = 2


def times_factor():
    """Return a loop as a new process would make it. FACTOR stands for code in another file."""

    def loop(x):
        return FACTOR * x

    return machine_code.compiled(float)(loop)


def test_a_damaged_cache_is_passed_over(folder):
    assert times_factor()(3.0) == 6
    files = list(folder.rglob("*.nb?"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:20])
    assert times_factor()(3.0) == 6


def test_a_full_disk_is_passed_over(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert times_factor()(3.0) == 6


def test_a_change_in_any_file_of_loops_is_compiled(folder, monkeypatch):
    monkeypatch.setattr(machine_code, "__file__", str(folder / "machine_code.py"))
    for factor in (2, 5):
        (folder / "other.py").write_text(f"FACTOR = {factor}")
        monkeypatch.setitem(globals(), "FACTOR", factor)
        assert times_factor()(3.0) == 3 * factor

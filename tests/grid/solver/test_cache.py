"""Where compiled code is kept when the installation cannot be written to."""

import os
import subprocess
import sys

import pytest

_MODULE = """
from nosepoint.grid.solver.kernel.jit import entry_point

@entry_point
def double(number):
    return 2 * number

print(double(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set as on Linux")
@pytest.mark.parametrize("has_user_cache", [True, False])
def test_a_read_only_installation_falls_back_to_the_users_cache_and_then_to_none(tmp_path, has_user_cache):
    # A file in a folder's place stops root too, which permissions would not.
    (tmp_path / "module.py").write_text(_MODULE)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "cache").mkdir() if has_user_cache else (tmp_path / "cache").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, tmp_path / "module.py"], env=environment, capture_output=True, check=True)
    assert done.stdout == b"42\n"
    assert any(tmp_path.glob("cache/**/*double*.nbc")) == has_user_cache
    assert (b"Set NUMBA_CACHE_DIR" in done.stderr) != has_user_cache

import sys

from support import ROOT, command


def test_a_wheel_with_an_unlisted_library_is_refused(tmp_path):
    (tmp_path / "riemopt-1.dist-info").mkdir()
    (tmp_path / "riemopt.libs").mkdir()
    (tmp_path / "riemopt.libs/libumfpack-0123abcd.so.5").touch()
    done = command(ROOT / "scripts/wheel_licences.py", tmp_path, program=sys.executable)
    assert done.returncode == 1 and "would hold libumfpack" in done.stderr

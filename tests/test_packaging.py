import re
import sys

from support import ROOT, command


def test_a_wheel_with_an_unlisted_library_is_refused(tmp_path):
    (tmp_path / "riemopt-1.dist-info").mkdir()
    (tmp_path / "riemopt.libs").mkdir()
    (tmp_path / "riemopt.libs/libumfpack-0123abcd.so.5").touch()
    done = command(ROOT / "scripts/wheel_licences.py", tmp_path, program=sys.executable)
    assert done.returncode == 1 and "would hold libumfpack" in done.stderr


def test_no_source_uses_a_name_that_eigen_5_dropped():
    """They compile with Eigen 3.4. Both versions have them in Eigen::indexing."""
    folders = [path for path in ROOT.iterdir() if not path.name.startswith(("build", "."))]
    sources = [path for folder in folders for path in folder.glob("**/*.[ch]pp")]
    assert len(sources) > 100
    dropped = re.compile(r"Eigen::(all|last|lastN|lastp1)\b")
    assert [path for path in sources if dropped.search(path.read_text())] == []

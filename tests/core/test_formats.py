"""Archives, damaged files, and the rarer forms of each format."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reading import assert_reads, dense, dump, refusal

SCIPY_FILES = Path(scipy.io.__file__).parent / "matlab/tests/data"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data"


def sparse(seed, rows=7, columns=7):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 0.4)
    return values + np.eye(rows, columns)


def written(write, *values, **keys):
    buffer = io.BytesIO()
    write(buffer, *values, **keys)
    return buffer.getvalue()


def boeing(matrix, kind, right_hand_side=False):
    """In fields that touch, as Fortran writes them."""
    a = scipy.sparse.csc_array(matrix if kind[1] in "ur" else np.tril(matrix))
    numbers = a.data.view(float) if kind[0] == "c" else a.data

    def cards(fields, count):
        return ["".join(fields[i : i + count]) for i in range(0, len(fields), count)]

    parts = [
        cards([f"{i + 1:2}" for i in a.indptr], 5),
        cards([f"{i + 1:1}" for i in a.indices], 9),
        cards([f"{x:23.16E}".replace("E", "D") for x in numbers], 3) if kind[0] != "p" else [],
        *([["1.0 2.0"]] if right_hand_side else []),
    ]
    counts = [sum(map(len, parts)), *map(len, parts)]
    head = [
        f"{'A title, with 1 comma':72}KEY",
        "".join(f"{count:14}" for count in counts),
        f"{kind:14}" + "".join(f"{size:14}" for size in (*a.shape, a.nnz, 0)),
        f"{'(5I2)':16}{'(9I1)':16}" + ("(1P,3D23.16)" if kind[0] != "p" else ""),
        *(["F" + f"{1:27}{0:14}"] if right_hand_side else []),
    ]
    return "\n".join(head + sum(parts, [])) + "\n"


@pytest.mark.parametrize("seed", range(4))
def test_rutherford_boeing(file, seed):
    a, z = sparse(seed), sparse(seed) + 1j * sparse(seed + 9)
    kinds = {"rua": a, "rsa": a + a.T, "rza": a - a.T, "rra": a[:, :4], "cua": z}
    kinds |= {"cha": z + z.conj().T, "csa": z + z.T, "psa": (a + a.T != 0) * 1.0}
    for kind, matrix in kinds.items():
        text = boeing(matrix, kind, right_hand_side=seed % 2 == 1)
        file.write_text(text.upper() if seed > 1 else text)
        assert_reads(file, matrix)
    scipy.io.hb_write(file, scipy.sparse.csc_array(a))
    assert_reads(file, a)
    file.write_text(boeing(a, "rua")[:-30])
    assert f"{file}:" in refusal(file)
    file.write_text(boeing(a, "rue"))
    assert "finite elements" in refusal(file)


def test_fortran_numbers(file):
    head = "t\n 3 1 1 1\nrua 4 1 4 0\n(2I2) (4I2) (1P4E9.2)\n 1 5\n 1 2 3 4\n"
    file.write_text(head + "  1.5-100  2.5E 01      125    -30.0\n")
    assert_reads(file, [[1.5e-100], [25], [0.125], [-3]])


def tarred(members, mode="w:gz"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_suitesparse_archives(file, mode):
    a, b = sparse(0), np.arange(7.0)[:, None]
    market = written(scipy.io.mmwrite, scipy.sparse.coo_array(a), precision=17)
    beside = {"m/m_b.mtx": written(scipy.io.mmwrite, b), "m/._m.mtx": b"\0\5"}
    for name, content in {"m/m.mtx": market, "m/m.rb": boeing(a, "rua").encode()}.items():
        file.write_bytes(tarred({**beside, name: content}, mode))
        assert_reads(file, a)
        assert_reads(file, b, name="m_b")
    file.write_bytes(tarred({"one.mtx": market, "two.mtx": market}, mode))
    assert "one.mtx, two.mtx" in refusal(file)
    file.write_bytes(tarred({"m/m.mtx": market}, mode)[: 700 if mode == "w" else -6])
    assert "cut short" in refusal(file)


@pytest.mark.parametrize("compress", [False, True])
def test_suitesparse_struct(file, compress):
    a = scipy.sparse.csc_array(sparse(1))
    problem = {"title": "t", "A": a, "id": 7, "b": np.ones((7, 1)), "aux": {"M": 2 * a}}
    scipy.io.savemat(file, {"Problem": problem}, appendmat=False, do_compression=compress)
    assert_reads(file, a)
    assert_reads(file, a, name="Problem")
    assert_reads(file, problem["b"], name="Problem.b")
    assert_reads(file, 2 * a, name="Problem.aux.M")
    scipy.io.savemat(file, {"Problem": problem, "k": 3.5}, appendmat=False)
    assert_reads(file, [[3.5]])


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def level_5(*variables):
    """Each variable is its flags, shape, name and elements."""
    content = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    for flags, shape, name, *parts in variables:
        head = element(6, struct.pack("<II", flags, 9)) + element(5, np.int32(shape).tobytes())
        content += element(14, head + element(1, name) + b"".join(parts))
    return content


def test_nameless_variable_is_not_the_users(file):
    hidden = (9, [1, 8], b"", element(2, bytes(range(8))))
    file.write_bytes(level_5(hidden))
    assert "writetable" in refusal(file)
    file.write_bytes(level_5((6, [1, 1], b"a", element(9, np.float64(2.5).tobytes())), hidden))
    assert_reads(file, [[2.5]])


@pytest.mark.parametrize(
    ("kind", "tag", "dtype"), [(9, 9, "f8"), (5, 9, "f8"), (5, 9, "u1"), (5, 2, "u1")]
)
def test_sparse_logical_as_each_program_writes_it(file, kind, tag, dtype):
    a = scipy.sparse.csc_array((sparse(2) != 0) * 1.0)
    indices = [element(5, np.int32(part).tobytes()) for part in (a.indices, a.indptr)]
    values = element(tag, a.data.astype(dtype).tobytes())
    file.write_bytes(level_5((0x200 | kind, a.shape, b"a", *indices, values)))
    assert_reads(file, a)


def test_cells_and_structs_cannot_claim_more_than_they_hold(file):
    number = (6, (1, 1), b"", element(9, np.float64(2).tobytes()))
    fields = element(5, np.int32(2).tobytes()) + element(1, b"f\0")
    wanted = (6, (1, 1), b"a", number[3])
    for kind, head in ((1, b""), (2, fields)):
        member = level_5(number)[128:]
        file.write_bytes(level_5((kind, (1, 2), b"c", head, member, member), wanted))
        assert_reads(file, [[2]])
        file.write_bytes(level_5((kind, (1, 2**28), b"c", head, member, member), wanted))
        assert "damaged" in refusal(file)
    for _ in range(100):
        member = level_5((1, (1, 1), b"", member))[128:]
    file.write_bytes(level_5((1, (1, 1), b"c", member), wanted))
    assert "nested" in refusal(file)


def test_array_shorter_than_its_sizes_is_refused(file):
    short = (6, [2, 2], b"a", element(9, np.ones(3).tobytes()))
    file.write_bytes(level_5(short, (6, [1, 1], b"b", element(9, np.ones(1).tobytes()))))
    assert "do not match its sizes" in refusal(file, name="a")


@pytest.mark.parametrize("form", ["mat", "csv.gz", "npy.gz", "tar.gz"])
def test_no_flipped_bit_changes_a_number(file, form):
    rng = np.random.default_rng(0)
    a = rng.standard_normal((12, 5))
    halves = (written(np.savetxt, half) for half in (a[:6], a[6:]))
    whole = {
        "mat": written(scipy.io.savemat, {"a": a}, do_compression=True),
        "csv.gz": b"".join(map(gzip.compress, halves)),
        "npy.gz": gzip.compress(written(np.save, a) + bytes(99_999)),
        "tar.gz": tarred({"a.txt": written(np.savetxt, a)}),
    }[form]
    file.write_bytes(whole)
    assert_reads(file, a)
    for position in [whole.rfind(b"\x1f\x8b\x08") % len(whole), *rng.integers(128, len(whole), 25)]:
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        file.write_bytes(damaged)
        done = dump(file)
        assert done.returncode == 2 or json.loads(done.stdout)["real"] == list(a.ravel("F"))


def test_padding_may_follow_gzip(file):
    file.write_bytes(gzip.compress(b"1,2\n") + bytes(9) + gzip.compress(b"3,4\n") + bytes(512))
    assert_reads(file, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    "path",
    [
        p
        for kind in ("double", "matrix", "complex", "sparse", "multi", "bool")
        for p in sorted(SCIPY_FILES.glob(f"test{kind}*.mat"))
    ]
    + sorted(SCIPY_FILES.glob("logical_sparse.mat")),
    ids=lambda path: path.name,
)
def test_files_of_every_matlab_version_equal_scipys(path):
    for name, value in scipy.io.loadmat(path).items():
        if not name.startswith("__"):
            assert_reads(path, dense(value), name=name)


def test_level_4_cannot_claim_more_than_it_holds(file):
    whole = written(scipy.io.savemat, {"a": np.eye(2)}, format="4")
    file.write_bytes(whole + struct.pack("<5I", 0, 1, 1, 0, 2**30) + bytes(10))
    assert "damaged" in refusal(file)


def test_big_endian_level_4(file):
    a = sparse(3, 2, 3)
    file.write_bytes(struct.pack(">5i", 1000, 2, 3, 0, 2) + b"a\0" + a.astype(">f8").tobytes("F"))
    assert_reads(file, a)
    file.write_bytes(file.read_bytes()[:-8])
    assert "cut short" in refusal(file)


def test_hdf5_headed_as_version_7_0(file):
    content = (Path(__file__).parent / "fixtures/matlab_v73.mat").read_bytes()
    file.write_bytes(content.replace(b"MATLAB 7.3", b"MATLAB 7.0", 1))
    assert_reads(file, [[1.5, 0, -3], [0, 2, 4]], name="a")


def test_rarer_numpy_and_scipy_types(file):
    a = sparse(4)
    for stored in (a.astype(np.longdouble), (a * (1 + 2j)).astype(np.clongdouble)):
        file.write_bytes(written(np.save, stored))
        assert_reads(file, stored)
    for kind in (scipy.sparse.coo_array, scipy.sparse.csr_array):
        file.write_bytes(written(scipy.sparse.save_npz, kind(a[0])))
        assert_reads(file, a[:1].T)
    file.write_text("%%MatrixMarket matrix array unsigned-integer general\n2 1\n3\n4\n")
    assert_reads(file, [[3], [4]])


def zipped(name):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(name, "1")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (b"PAR1\x15\x04\x15\x00PAR1", ["Parquet", "read_parquet"]),
        (gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), [".rds", "readRDS"]),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), [".RData", "load("]),
        (b"\x89HDF\r\n\x1a\n" + bytes(40), [".h5ad", "read_h5ad"]),
        (b"\xd0\xcf\x11\xe0" + bytes(40), [".xls", ".xlsx"]),
        (pickle.dumps([1.0]), ["pickle"]),
        (bz2.compress(b"1,2"), ["bzip2 -d"]),
        (lzma.compress(b"1,2"), ["xz -d"]),
        (zipped("content.xml"), [".ods", ".xlsx"]),
        (zipped("x.csv"), ["unzip", "x.csv"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_format_that_is_not_read_is_named(file, content, parts):
    file.write_bytes(content)
    message = refusal(file)
    assert all(part in message for part in [str(file), *parts]), message


def test_a_header_is_not_taken_for_a_format(file):
    file.write_text("PAR1,BZh\n1,2\n")
    assert_reads(file, [[1, 2]])


def test_yaml_merges_and_tags(run):
    config = """
problem:
  type: max_correlation
  components: !!int "2"
  ridge: !!float 1
  standardize: !!bool false
  tables:
    a: &first {generator: gaussian, rows: 9, columns: 3, seed: 4}
    b: {seed: 5, <<: [{columns: 2}, *first]}
"""
    problem = run(config)["config"]["problem"]
    assert (problem["components"], problem["ridge"], problem["standardize"]) == (2, 1, False)
    assert problem["tables"]["b"] == problem["tables"]["a"] | {"seed": 5, "columns": 2}
    assert "tagged as an integer" in run.refusal(config.replace('"2"', "two"))
    assert "`<<` needs a map" in run.refusal(config.replace("{columns: 2}", "7"))

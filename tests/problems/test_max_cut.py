"""Max-cut, against brute force, CSDP and the best cuts known."""

import csv
import gzip

import numpy as np
import pytest
import riemopt
import scipy.io
import scipy.sparse as sparse
from graph_oracles import best_cut, cut_weight, needs_csdp, semidefinite_value
from support import DATA, needs_data, without_times

# The best cut known, and the value of the relaxation.
GSET = {
    "G1": (11624, 12083.198),
    "G11": (564, 629.1648),
    "G22": (13359, 14135.946),
    "G55": (10299, 11039.46),
}


def problem(graph, **keys):
    return {"type": "max_cut", "graph": graph, **keys}


def random_graph(n, degree, seed, signed=True):
    rng = np.random.default_rng(seed)
    i, j = rng.integers(0, n, (2, n * degree // 2))
    weights = rng.choice([-1.0, 1.0], len(i)) if signed else np.ones(len(i))
    upper = sparse.triu(
        sparse.coo_array((weights, (np.minimum(i, j), np.maximum(i, j))), (n, n)), 1
    )
    return (upper + upper.T).tocsc()


def laplacian(a):
    return np.diag(a.sum(1)) - a


@needs_data
@pytest.mark.parametrize("name", GSET)
def test_gset(run, name):
    path, (cut, value) = DATA / "gset" / f"{name}.txt", GSET[name]
    result = run.solve(problem(path), "--threads", 1)
    i, j, weights = np.loadtxt(path, skiprows=1, dtype=int).T
    signs = np.array(result["point"])
    assert result["objective"] == weights @ (signs[i - 1] != signs[j - 1]) >= 0.985 * cut
    certificate = result["certificate"]
    assert (certificate["level"], certificate["method"]) == ("local", "cholesky")
    assert -5e-7 < certificate["bound"] / value - 1 < 1e-5


@needs_csdp
@pytest.mark.parametrize(("n", "degree"), [(9, 4), (14, 9), (60, 3), (170, 5), (170, 60)])
@pytest.mark.parametrize("signed", [False, True])
def test_bound_is_that_of_csdp(run, n, degree, signed):
    a = random_graph(n, degree, n, signed).toarray()
    result = riemopt.run({"problem": problem(a)}, threads=1)
    value = semidefinite_value(run.folder, laplacian(a) / 4)
    assert -2e-7 < result.certificate.bound / value - 1 < (2e-7 if n < 100 else 4e-6)
    assert result.objective == cut_weight(a, result.point)
    assert n > 20 or result.objective == best_cut(a)


@needs_csdp
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_rank_that_is_too_low_gives_a_true_bound(run, rank):
    a = random_graph(120, 6, 1).toarray()
    solver = {"type": "staircase", "max_rank": rank}
    result = riemopt.run({"problem": problem(a), "solver": solver}, threads=1)
    assert result.certificate.method == "cholesky"
    assert result.certificate.bound > 1.0001 * semidefinite_value(run.folder, laplacian(a) / 4)


def test_odd_cycle_has_its_bound_in_closed_form(run):
    n = 301
    result = run.solve(problem([[i, (i + 1) % n] for i in range(n)]))
    assert result["objective"] == n - 1
    assert 0 <= result["certificate"]["bound"] / (n * np.cos(np.pi / (2 * n)) ** 2) - 1 < 4e-6


def test_blocks_of_one_in_max_correlation_are_the_same_problem():
    a = random_graph(400, 5, 2)
    cut = riemopt.run({"problem": problem(a)}, threads=1)
    matrix = sparse.csc_array(laplacian(a.toarray()) / 4)
    keys = {"type": "max_correlation", "matrix": matrix, "blocks": {"size": 1}}
    signs = riemopt.run({"problem": keys}, threads=1)
    assert signs.certificate.bound == pytest.approx(cut.certificate.bound, rel=1e-5)
    assert signs.objective == cut_weight(a, signs.point) >= 0.99 * cut.objective


def test_threads_do_not_change_the_answer(run):
    scipy.io.mmwrite(run.folder / "a.mtx", random_graph(300, 6, 3))
    one, two = (
        run.solve(problem("a.mtx"), "--threads", threads, start={"count": 3}) for threads in (1, 2)
    )
    assert without_times(one) == without_times(two)


def test_cut_that_a_move_improves_is_not_converged(run):
    sections = {"solver": "trust_region", "start": {"point": [1, 1, 1]}}
    result = run.solve(problem([["a", "b"], ["b", "c"]]), code=1, **sections)
    assert (result["status"], result["certificate"]["level"]) == ("stalled", "none")
    assert "moving the node b" in result["message"]


def test_time_limit_inside_a_step_keeps_the_best_cut(run):
    a = random_graph(500, 8, 4, signed=False)
    scipy.io.mmwrite(run.folder / "a.mtx", a)
    solver = {"type": "staircase", "sweeps": 10**9, "max_seconds": 0.5}
    result = run.solve(problem("a.mtx"), code=1, solver=solver)
    assert result["status"] == "max_seconds"
    assert result["objective"] == cut_weight(a, np.array(result["point"])) > 0.65 * a.sum() / 2


# The path a - b - c - d with the weights 1, 2 and -1 has the best cut 3.
FILES = {
    "from 1": ("1 2 1\n2 3 2\n3 4 -1\n", "1234"),
    "from 0": ("0 1 1\n1 2 2\n2 3 -1\n0 3 0\n", "0123"),
    "counts": ("5 3 \n1 2 1\n2 3 2\n3 4 -1\n", "12345"),
    "gaps": ("# made by hand\n70 9 -1\n\n1\t2 1\n2 9 2 # heavy\n", ["1", "2", "9", "70"]),
    "twice": ("1 2 1\n2 1 1\n2 3 2\n3 2 2\n3 4 -1\n4 3 -1\n", "1234"),
    "savetxt": ("1.0e+00 2.0e+00 1.0e+00\n2.0e+00 3.0e+00 2\n3 4 -1\n", "1234"),
    "names": (
        'from,to,weight\r\nx y,"b,c",1\r\n"b,c",007,2\r\n007,7,-1\r\n',
        ["x y", "b,c", "007", "7"],
    ),
    "commas": ("a;b;1,0\nb;c;2,0\nc;d;-1,0\n", "abcd"),
    "networkx": ("a b {}\nb c {'colour': 1, 'weight': 2}\nc d {'weight': -1.0}\n", "abcd"),
    "pandas": (",source,target,weight\n0,1,2,1\n1,2,3,2\n2,3,4,-1\n", "1234"),
    "pandas names": (",source,target,weight\n0,a,b,1\n1,b,c,2\n2,c,d,-1\n", "abcd"),
    "write.csv": ('"","u","v"\n"1","a","b"\n"2","b","c"\n"3","c","d"\n', "abcd"),
    "write.table": ('"from" "to"\n"1" 5 6\n"2" 6 7\n"3" 7 8\n', "5678"),
    "weight first": ("Weight,source,target\n1,1,2\n2,2,3\n-1,3,4\n", "1234"),
    "labelled small matrix": (",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n", "abc"),
    "matrix": (",a,b,c,d\na,0,1,0,0\nb,1,0,2,0\nc,0,2,0,-1\nd,0,0,-1,0\n", "abcd"),
    "triangle": ("0 1 0 0\n0 0 2 0\n0 0 0 -1\n0 0 0 0\n", "1234"),
    "small matrix": ("a,b,c\n0,1,0\n1,0,2\n0,2,0\n", "abc"),
    "no weights": ("source target\na b\nb c\nc d\n", "abcd"),
}


@pytest.mark.parametrize("name", FILES)
def test_files(run, name):
    text, nodes = FILES[name]
    (run.folder / "graph").write_bytes(gzip.compress(text.encode()))
    result = run.solve(problem("graph"))
    assert (result["objective"], result["certificate"]["level"]) == (3, "global")
    assert (result["details"]["nodes"], result["warnings"]) == (list(nodes), [])


@pytest.mark.parametrize(
    ("text", "keys", "cut", "warning"),
    [
        ("1 2 1\n2 2 5\n2 3 1\n", {}, 2, "self-loops are left out"),
        ("1 2 1\n2 1 3\n2 3 1\n2 3 1\n", {}, 6, "repeated edges add up; the graph has 2"),
        ("4 2\n1 2\n2 3\n", {}, 2, "line 1 was read as the counts"),
        ("4 2\n1 2\n2 3\n", {"header": False}, 3, None),
        ("3 0\n", {}, 0, None),
    ],
)
def test_irregular_lists(run, text, keys, cut, warning):
    (run.folder / "graph").write_text(text)
    result = run.solve(problem({"file": "graph", **keys}))
    assert (result["objective"], result["certificate"]["level"]) == (cut, "global")
    assert [warning in one for one in result["warnings"]] == ([True] if warning else [])


def test_format_settles_a_small_square(run):
    square = [[1, 2, 1], [2, 3, 1], [1, 1, 1]]
    assert "`format: matrix`" in run.solve(problem(square))["warnings"][-1]
    cuts = [run.solve(problem(square, format=name))["objective"] for name in ("edges", "matrix")]
    assert cuts == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 1\n2 3\n", "graph:2: expected two nodes and a weight, but found 2 fields"),
        ("1 2 1\n\n2 3 heavy\n", "graph:3: the weight 'heavy' is not a number"),
        ("a,b,NA\nb,c,1\n", "graph:1: the weight 'NA' is not a number"),
        ("1 2 1\n2 3 nan\n", "graph:2: the weight is nan"),
        ("1 2 1\n2.5 3 1\n", "graph:2: the node '2.5' is neither"),
        ("3 2\n1 2 1\n2 4 1\n", "graph:3: there is a node 4, but line 1 declares 3"),
        (
            "3 3\n1 2 1\n2 3 1\n",
            "graph:1: the line declares 3 nodes and 3 edges, but the file has 2",
        ),
        ("# nothing\n", "the file has no edges"),
        ("0 1 0\n2 0 1\n0 1 0\n", "not symmetric: entry (1, 2) is 1, but (2, 1) is 2"),
        ("1 2 3 4\n5 6 7 8\n", "the graph is 2 × 4"),
    ],
)
def test_bad_files(run, text, message):
    (run.folder / "graph").write_text(text)
    assert message in run.refusal({"problem": problem("graph")})


def test_sides_are_written_by_name_and_stay_text(run):
    run.solve(problem([["=1+1", "<b>"], ["<b>", "c"]]), "--output", run.folder / "out")
    with open(run.folder / "out/sides.csv") as file:
        assert list(csv.reader(file)) == [
            ["node", "side"],
            ["'=1+1", "1"],
            ["<b>", "-1"],
            ["c", "1"],
        ]
    assert "&#60;b&#62;" in (run.folder / "out/report.html").read_text()

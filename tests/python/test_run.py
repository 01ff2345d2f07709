import os
import pickle
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import riemopt
import scipy.sparse
from support import BUILD, CONFIGS, plain, symmetric, without_times


def as_json(value):
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [dict(zip(value.dtype.names, row.tolist(), strict=True)) for row in value]
    if isinstance(value, dict):
        return {
            k: as_json(v)
            for k, v in value.items()
            if k not in ("summary", "tables") or isinstance(v, dict) and "mean" in v
        }
    if isinstance(value, list | np.ndarray):
        return [as_json(item) for item in value]
    return None if value != value else plain(value) if isinstance(value, np.generic) else value


@pytest.mark.parametrize(
    "name", ["wisconsin", "tuning", "brockett", "nguyen/two_sided", "chen_zhu_cartis/figure2"]
)
def test_result_equals_the_command_lines(run, name):
    result = riemopt.run(CONFIGS / f"{name}.yaml")
    assert without_times(as_json(result)) == without_times(run(CONFIGS / f"{name}.yaml"))
    assert "converged" in repr(pickle.loads(pickle.dumps(result)))
    assert isinstance(result.point, np.ndarray)


def test_every_layout_gives_one_answer():
    a = np.random.default_rng(0).integers(-9, 9, (12, 7))
    padded = np.zeros((24, 21))
    padded[::2, ::3] = a
    forms = [
        a,
        a.astype(np.float32),
        np.asfortranarray(a, float),
        a.astype(">f8"),
        padded[::2, ::3],
    ]
    forms += [a.tolist(), pd.DataFrame(a), scipy.sparse.csr_array(a), scipy.sparse.coo_matrix(a)]
    results = [
        riemopt.run({"problem": {"type": "sparse_svd", "matrix": m, "tau": 0}}) for m in forms
    ]
    assert -results[0].objective == pytest.approx(np.linalg.norm(a, 2))
    assert all(np.array_equal(result.point, results[0].point) for result in results)


def test_complex_matrices_tensors_and_arrays_of_settings():
    a = symmetric(6) + 1j * np.triu(symmetric(6, 1))
    values = np.linalg.eigvals(a)
    for matrix in (a, scipy.sparse.csr_array(a)):
        found = riemopt.run({"problem": {"type": "eigenvector", "matrix": matrix, "target": 1j}})
        assert complex(*found.details.eigenvalues[0]) == pytest.approx(
            values[np.argmin(abs(values - 1j))]
        )
    v = np.array([1, 2, 2])
    problem = {"type": "tensor_eigen", "tensor": np.einsum("i,j,k", v, v, v), "which": "largest"}
    assert riemopt.run({"problem": problem}).objective == pytest.approx(27)
    problem = {"type": "max_correlation", "matrix": np.ones((4, 4))}
    runs = riemopt.run(
        {"problem": problem, "sweep": {"problem.blocks": np.array([[1, 3], [2, 2]])}}
    ).runs
    assert [one.objective for one in runs] == pytest.approx([(1 + 3**0.5) ** 2, 8])


def test_data_frames_keep_their_names_and_are_matched_by_sample():
    table = pd.read_csv(CONFIGS / "data/wisconsin.csv").rename(index="s{}".format)
    tables = {
        "mean": table.iloc[:, :10],
        "error": table.iloc[::-1, 10:20],
        "worst": table.iloc[:, 20:30],
    }
    result = riemopt.run({"problem": {"type": "max_correlation", "tables": tables}})
    assert result.objective == pytest.approx(8.5238685135)
    assert list(pd.DataFrame(result.tables.weights)["variable"]) == list(table.columns[:30])


@pytest.mark.parametrize("order", ["C", "F"])
def test_large_matrix_is_not_copied(order):
    code = f"""
import resource, numpy as np, riemopt
a = np.ones((5000, 5000), order="{order}")
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
problem = dict(type="brockett", matrix=a, weights=[-1])
assert abs(riemopt.run(dict(problem=problem, certify=False)).objective + 5000) < 1e-6
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)"""
    environment = {**os.environ, "PYTHONPATH": str(BUILD / "python")}
    assert int(subprocess.check_output([sys.executable, "-c", code], env=environment)) < 50_000


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.array([[1, 2], [3, 4.0]]), "not symmetric"),
        (np.array([[1, 0], [0, np.nan]]), "row 2, column 2"),
        (pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), "problem.matrix: the column 'b'"),
        (np.zeros((0, 0)), "empty"),
        (object(), "problem.matrix"),
        ("nowhere.mtx", "No such file"),
    ],
)
def test_bad_input_raises_value_error(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        riemopt.run({"problem": {"type": "max_correlation", "matrix": matrix, "blocks": [1, 1]}})


@pytest.fixture
def ctrl_c():
    # A background job inherits an ignored SIGINT, and Python then installs no handler.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_solve_releases_the_gil_and_ctrl_c_ends_it(ctrl_c):
    def interrupt():
        # Python code that runs only while the solve does.
        began = time.process_time()
        while time.process_time() < began + 0.5:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        riemopt.run(CONFIGS / "zhang_chu/table5.yaml", {"start.count": 10**6})


def test_shuffled_frame_is_matched_to_a_default_index():
    table = pd.read_csv(CONFIGS / "data/wisconsin.csv")
    x, y = table.iloc[:, :3], table.iloc[:, 10:13]
    results = [
        riemopt.run({"problem": {"type": "max_correlation", "tables": [x, other]}})
        for other in (y, y.sample(frac=1, random_state=0))
    ]
    assert results[0].objective == results[1].objective

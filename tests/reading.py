"""Shows the tests what riemopt reads from a file."""

import itertools
import json

import numpy as np
import pandas as pd
import scipy.sparse
from support import BUILD, command


def dump(file, *mode, **keys):
    spec = json.dumps({"file": str(file), **keys}, ensure_ascii=False)
    return command(spec, *mode, program=BUILD / "bin/riemopt_dump")


def read(file, **keys):
    done = dump(file, **keys)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    values = np.array(found["real"]) + (1j * np.array(found["imag"]) if "imag" in found else 0)
    values = values.reshape(found["shape"], order="F")
    return pd.DataFrame(values, index=found["rows"] or None, columns=found["columns"] or None)


def read_tensor(file, **keys):
    done = dump(file, "tensor", **keys)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    tensor = np.zeros((found["dimension"],) * found["order"])
    for index, value in found["entries"]:
        for ordering in itertools.permutations(index):
            tensor[ordering] = value
    return tensor


def refusal(file, *mode, **keys):
    done = dump(file, *mode, **keys)
    assert done.returncode == 2, done.stdout[:300] + done.stderr
    return done.stderr


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def assert_reads(file, expected, **keys):
    np.testing.assert_array_equal(read(file, **keys).values, dense(expected))

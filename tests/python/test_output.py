import copy
import gc
import html
import pickle
import re
import weakref

import numpy as np
import pytest
import riemopt
from support import BUILD, CONFIGS, command, shell


def study(seed=0):
    x = np.random.default_rng(seed).standard_normal((15, 5))
    tables = {"<script>": np.asfortranarray(x[:, :3]), "y": x[:, 3:]}
    return {"problem": {"type": "max_correlation", "tables": tables}, "bootstrap": 4}


def page_of(result):
    (page,) = re.fullmatch(
        r'<iframe sandbox [^<>]* srcdoc="([^"<>]*)"></iframe>', result._repr_html_()
    ).groups()
    return html.unescape(page)


def test_a_folder_loads_as_the_result_that_was_returned(tmp_path):
    result = riemopt.run(study(), output=tmp_path)
    assert result.pop("output") == {"warnings": [], "resumed_tasks": 0}
    loaded = riemopt.load(tmp_path)
    np.testing.assert_equal(dict(loaded), dict(result))
    page = (tmp_path / "report.html").read_text()
    assert "Weights of &#60;script&#62;" in page
    for one in (result, loaded, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert page_of(one) == page


def test_a_sweep_shows_its_report(tmp_path):
    result = riemopt.run(study() | {"sweep": {"problem.ridge": [0.1, 2.0]}}, output=tmp_path)
    assert page_of(result) == (tmp_path / "report.html").read_text()
    failed = riemopt.load(tmp_path).runs[1]
    assert failed.status == "failed" and np.isnan(failed.objective)


def test_a_result_does_not_keep_the_data_alive():
    config = study()
    data = weakref.ref(config["problem"]["tables"]["<script>"])
    result = riemopt.run(config)
    del config
    gc.collect()
    assert data() is None and "Scores" in page_of(result)


def test_resume_refuses_other_arrays_of_the_same_shape(tmp_path):
    first = riemopt.run(study(), output=tmp_path)
    again = riemopt.run(study(), output=tmp_path, resume=True)
    assert again.output.resumed_tasks > 4
    np.testing.assert_equal(again.details, first.details)
    with pytest.raises(ValueError, match="an array in memory has changed"):
        riemopt.run(study(1), output=tmp_path, resume=True)


def test_the_program_python_and_cpp_share_a_folder(tmp_path):
    config = CONFIGS / "wisconsin.yaml"
    printed = command("run", config, "--output", tmp_path).stdout
    assert riemopt.run(config, output=tmp_path, resume=True).output.resumed_tasks > 0
    summary = shell(BUILD / "bin/save_run", config, tmp_path)
    assert re.sub(r"in \S+ s", "", summary) == re.sub(r"in \S+ s", "", printed)
    other = riemopt.run(CONFIGS / "kohn_sham.yaml", output=tmp_path)
    assert f"{tmp_path / 'weights.csv'} is not from this run" in other.output.warnings
    assert "weights" not in riemopt.load(tmp_path).tables


def test_a_result_that_cannot_be_saved_is_not_lost(tmp_path):
    (tmp_path / "result.json").mkdir()
    with pytest.raises(OSError, match="cannot write .*result.json") as caught:
        riemopt.run(study(), output=tmp_path)
    assert caught.value.result.objective == riemopt.run(study()).objective


def test_misuse(tmp_path):
    (tmp_path / "file").write_text('{"format": 99}')
    with pytest.raises(OSError, match="cannot write"):
        riemopt.run(study(), output=tmp_path / "file")
    with pytest.raises(ValueError, match="resume needs"):
        riemopt.run(study(), resume=True)
    with pytest.raises(ValueError, match="name of a folder"):
        riemopt.run(study(), output="")
    with pytest.raises(ValueError, match="result.json"):
        riemopt.load(tmp_path)
    with pytest.raises(ValueError, match="not a result that this version"):
        riemopt.load(tmp_path / "file")

"""Opens reports in headless Chromium, through its debugging pipe."""

import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support import CONFIGS, without_times

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")


class Browser:
    def __init__(self, folder):
        flags = ["--headless", "--no-sandbox", "--disable-gpu", "--remote-debugging-pipe"]
        flags += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        # Chromium reads commands from descriptor 3, and answers on 4.
        words = [
            "sh",
            "-c",
            'exec chromium "$@" 3<&0 4>&1 >/dev/null 2>&1',
            "sh",
            *flags,
            f"--user-data-dir={folder}",
        ]
        self.process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.unread, self.events, self.session = b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=360,
            height=700,
            deviceScaleFactor=1,
            mobile=False,
        )

    def read(self):
        while b"\0" not in self.unread:
            more = os.read(self.process.stdout.fileno(), 1 << 16)
            assert more, "Chromium ended"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        message = {"id": 1, "method": method, "params": params, **self.session}
        os.write(self.process.stdin.fileno(), json.dumps(message).encode() + b"\0")
        while "id" not in (reply := self.read()):
            pass
        return reply["result"]

    def value(self, code):
        return self.call("Runtime.evaluate", expression=code, returnByValue=True)["result"]["value"]

    def open(self, path):
        """The page's text, after checking that it loads nothing, logs nothing and fits a phone."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not any(event.get("method") == "Page.loadEventFired" for event in self.events):
            self.read()
        assert self.value("document.documentElement.scrollWidth") <= 360
        assert self.value("document.querySelectorAll('script, img').length") == 0

        def seen(*methods):
            return [event["params"] for event in self.events if event.get("method") in methods]

        assert seen("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown") == []
        assert [sent["request"]["url"] for sent in seen("Network.requestWillBeSent")] == [
            path.as_uri()
        ]
        return self.value("document.body.innerText")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    opened = Browser(tmp_path_factory.mktemp("chromium"))
    yield opened
    opened.process.terminate()
    opened.process.wait()


@pytest.mark.parametrize(
    ("config", "parts"),
    [
        ("wisconsin", ["8.5238685135", "global", "mean_area", "Scores", "Convergence"]),
        ("tuning", ["Tuning: held-out correlation", "Permutations: p ≤ 0.05", "bootstrap"]),
        ("zhang_chu/table1_example4", ["shares of the starts", "14.7240918"]),
        ("chen_zhu_cartis/figure2", ["all 10 runs converged", "problem.radius"]),
        ("nguyen/polynomial_eigen", ["imaginary part"]),
    ],
)
def test_each_kind_of_report(run, browser, config, parts):
    result = run(CONFIGS / f"{config}.yaml", "--output", run.folder)
    text = browser.open(run.folder / "report.html")
    assert all(part in text for part in parts), text
    shown = browser.value("document.getElementById('config').innerText")
    assert without_times(run(shown)) == without_times(result)


def test_names_show_as_text_and_wide_data_stays_small(run, browser):
    names = ["<script>alert(1)</script>", '"><img src=x>', "long_" * 40]
    x = np.random.default_rng(0).standard_normal((20, 20000))
    x[:, :3] = x[:, :1] + 0.1 * x[:, :3]
    pd.DataFrame(x).rename(columns=dict(enumerate(names))).add_suffix(" ").add_prefix("=").to_csv(
        run.folder / "x.csv", index=False
    )
    tables = {"<b>x</b>": "x.csv", "y": x[:, :1]}
    run.solve({"type": "max_correlation", "tables": tables, "ridge": 1e-3}, "--output", run.folder)
    text = browser.open(run.folder / "report.html")
    assert all(name in text for name in [*names, "<b>x</b>"])
    assert (run.folder / "report.html").stat().st_size < 30_000

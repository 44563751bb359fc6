import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

import simlidar as sl

NAME = "<script>alert(1)</script> $x_{ & [/b]"


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    scenario = {
        "name": NAME,
        "duration": 200,
        "turbine": {"diameter": 60, "hub_height": 60},
        "wind": {"speed": 8, "turbulence": {"kind": "mann", "intensity": 0.1}},
        "lidars": {NAME: {"preset": "wind_iris_4", "distances": [60]}},
        "sensors": {NAME: {"kind": "cup"}},
        "analyses": {NAME: {"kind": "beam_pairs", "lidar": NAME, "period": 50}},
    }
    return sl.run(scenario, folder), folder / "report.html"


def test_the_page_is_self_contained_and_names_stay_text(finished):
    run, report = finished
    page = Tags(report.read_text())
    assert "script" not in page.tags | Tags(run._repr_html_()).tags
    assert f"Analysis {NAME}" in page.text
    assert NAME in repr(run)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert sum(link.startswith("data:image/png") for link in page.links) >= 5


def test_a_browser_loads_the_page_with_no_error_and_no_request(finished, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--log-net-log={tmp_path / 'net.json'}"]

    def load(page):
        arguments = [browser, *flags, "--enable-logging=stderr", "--dump-dom", page.as_uri()]
        done = subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=True)
        events = [event.get("params", {}) for event in json.loads((tmp_path / "net.json").read_text())["events"]]
        # The browser's own requests have no page as their initiator.
        requests = [event["url"] for event in events if event.get("initiator") in ("null", "file://")]
        return done.stdout, [line for line in done.stderr.splitlines() if "CONSOLE" in line] + requests

    document, complaints = load(finished[1])
    assert "Estimate against truth" in document
    assert complaints == []
    spoilt = tmp_path / "spoilt.html"
    spoilt.write_text(finished[1].read_text().replace("</main>", '<img src="missing.png"></main>'))
    assert load(spoilt)[1]

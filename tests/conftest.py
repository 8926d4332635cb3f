import re
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared():
    """The folder of reference answers and real data beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference answers and real data in ../shared are absent")
    return folder


@pytest.fixture
def multitrait(capsys):
    """Run the command in this process; gives its exit code, output and error output."""
    from multitrait_nb.cli.command import main

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def run_analysis(multitrait, tmp_path):
    """Run an analysis notebook through `multitrait run`; gives its output folder."""

    def run(name, **parameters):
        folder = tmp_path / f"{name}-{len(list(tmp_path.iterdir()))}"
        pairs = [word for key, value in parameters.items() for word in ("-p", key, value)]
        code, _, errors = multitrait("run", name, *pairs, "--out", folder, "--quiet")
        assert code == 0, errors
        assert (folder / f"{name}.ipynb").exists() and (folder / f"{name}.html").exists()
        return folder

    return run


@pytest.fixture
def page():
    """A page in headless Chromium. The test fails if it throws an error or asks for anything remote."""
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")
    problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), refuse)
        page.on("pageerror", lambda error: problems.append(error.message))
        yield page
        browser.close()
    assert problems == []


@pytest.fixture(scope="session")
def small_inputs(tmp_path_factory):
    """The folder in which the commands of `small_inputs.COMMANDS` run."""
    from small_inputs import write_small_inputs

    folder = tmp_path_factory.mktemp("inputs")
    write_small_inputs(folder)
    return folder


@pytest.fixture
def no_report(monkeypatch):
    """Spares a test the second that a scan takes to draw its report."""
    monkeypatch.setattr("multitrait_nb.scan.engine.writer.render_report", lambda *_: "")

import pytest

from tests.support import Cli

_ON_THE_CLOCK = (
    "tests/live/",
    "tests/api/test_api.py::test_run",
    "tests/cli/test_install.py",
    "tests/study/test_compare.py::test_live",
    "tests/view/test_pages.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith("tests/deploy/"):  # they share images and the engine
            item.add_marker(pytest.mark.xdist_group("docker"))
        elif item.nodeid.startswith(_ON_THE_CLOCK):
            item.add_marker(pytest.mark.on_the_clock)


@pytest.fixture
def cli(tmp_path, tmp_path_factory):
    """Runs the real command in `tmp_path`."""
    runner = Cli(tmp_path, tmp_path_factory.mktemp("logs"))
    yield runner
    runner.close()

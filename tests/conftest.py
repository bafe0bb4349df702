import pytest

from tests.support import Cli


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Docker's tests share images, and its networks coming and going abort Chromium's requests."""
    for item in items:
        if item.nodeid.startswith(("tests/deploy/", "tests/view/test_pages.py")):
            item.add_marker(pytest.mark.xdist_group("docker-and-chromium"))


@pytest.fixture
def cli(tmp_path, tmp_path_factory):
    """Runs the real command in `tmp_path`."""
    runner = Cli(tmp_path, tmp_path_factory.mktemp("logs"))
    yield runner
    runner.close()

import pytest

from tests.support import Cli


@pytest.fixture
def cli(tmp_path, tmp_path_factory):
    """Runs the real command in `tmp_path`."""
    runner = Cli(tmp_path, tmp_path_factory.mktemp("logs"))
    yield runner
    runner.close()

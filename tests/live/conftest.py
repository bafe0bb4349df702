import pytest

from tests.live.support import Team


@pytest.fixture
def team(cli):
    return Team(cli)

import pytest

from tests.support import need
from tests.view.browser import CHROMIUM, DRIVER, chromium


@pytest.fixture(scope="session")
def browser():
    need(CHROMIUM and DRIVER, "needs Chromium and its driver (Debian: chromium, chromium-driver)")
    with chromium() as started:
        yield started

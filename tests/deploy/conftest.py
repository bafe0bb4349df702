import os
import secrets
import shutil

import pytest

from reticent.deploy.images import BASE_IMAGE
from tests.deploy import stand_in
from tests.deploy.engine import Project
from tests.deploy.stand_in import call, succeeds
from tests.support import free_port, need


@pytest.fixture(scope="session")
def docker(request, tmp_path_factory):
    """The variables that make the real engine build on a base image that this machine has."""
    need(succeeds("docker", "info"), "needs a Docker engine")
    need(os.geteuid() == 0, "needs root, to act as other users")
    scratch = tmp_path_factory.mktemp("stand-in")
    debian = stand_in.Debian(scratch)
    # Swarm asks an image's registry before it takes the local one: this is a closed port.
    prefix = f"127.0.0.1:{free_port()}/reticent-test"
    variables = {"RETICENT_IMAGE_PREFIX": prefix}
    if not succeeds("docker", "image", "inspect", BASE_IMAGE):
        need(stand_in.KEYRING.exists(), f"needs Debian's apt, or docker pull {BASE_IMAGE}")
        variables["RETICENT_BASE_IMAGE"] = stand_in.base_image(debian, scratch)
    if not succeeds("docker", "compose", "version"):
        need(stand_in.KEYRING.exists(), "needs Compose 2, or Debian's apt")
        cache = getattr(request.config, "cache", None)
        folder = cache.mkdir("compose-2") if cache else tmp_path_factory.mktemp("compose-2")
        variables["DOCKER_CONFIG"] = str(stand_in.compose_plugins(debian, folder))
    shutil.rmtree(scratch)
    yield variables
    made = call("docker", "images", "--format", "{{.Repository}}:{{.Tag}}", f"{prefix}-*").split()
    succeeds("docker", "rmi", *made)


@pytest.fixture
def project(docker, tmp_path_factory):
    """Makes a Compose project of a folder, and takes it down afterwards."""
    projects = []

    def make(folder, version=2, file=None):
        name = f"reticent-test-{secrets.token_hex(3)}"
        logs = tmp_path_factory.mktemp("compose-logs")
        projects.append(Project(folder, version, file, name, docker, logs))
        return projects[-1]

    yield make
    for each in projects:
        each.close()

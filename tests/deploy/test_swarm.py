"""A generated stack on a one-node swarm that the test makes, on loopback, and leaves again."""

import pytest

from tests.deploy.engine import OWN_LAW, hand_over, read_and_delete_runs
from tests.deploy.stand_in import call, succeeds
from tests.support import AVERAGE, free_port, need, read_json, sets, wait_for


@pytest.fixture
def swarm(docker):
    state = call("docker", "info", "--format", "{{.Swarm.LocalNodeState}}").strip()
    need(state == "inactive", "needs an engine that is in no swarm")
    had_bridge = succeeds("docker", "network", "inspect", "docker_gwbridge")
    address = f"127.0.0.1:{free_port()}"
    call("docker", "swarm", "init", "--advertise-addr", address, "--listen-addr", address)
    yield
    call("docker", "swarm", "leave", "--force")
    if not had_bridge:
        succeeds("docker", "network", "rm", "docker_gwbridge")


@pytest.mark.timeout(600)
def test_a_stack_with_keys_and_a_plugin_module_converges(swarm, project, cli):
    (cli.folder / "laws").mkdir()
    (cli.folder / "laws/__init__.py").touch()
    (cli.folder / "laws/own.py").write_text(OWN_LAW)
    cli("keygen")
    options = ["--swarm", "--keys", "keys", "--plugin", "laws.own", "--out", "stack.yml"]
    overrides = sets("law.name=own", "law.beta=6", "duration=6")
    cli("compose", *options, *overrides, env={"PYTHONPATH": str(cli.folder)})
    hand_over(cli.folder)
    stack = project(cli.folder, file="stack.yml")
    stack.start("build").finish(timeout=400)
    settings = [f"{name}={value}" for name, value in stack.variables.items()]
    deploy = ["docker", "stack", "deploy", "--resolve-image=never", "-c", "stack.yml", stack.name]
    call("env", *settings, *deploy, cwd=cli.folder)
    coordinator = f"{stack.name}_coordinator"

    def ended():
        form = "--format={{.Name}} {{.CurrentState}} {{.Error}}"
        tasks = call("docker", "stack", "ps", "--no-trunc", form, stack.name)
        failed = "coordinator.1 Failed" in tasks or "Rejected" in tasks
        assert not failed, tasks + call("sh", "-c", f"docker service logs {coordinator} 2>&1")
        return tasks.count(" Complete ") == 5

    wait_for(ended, "all five services to complete", timeout=120)
    (run,) = stack.runs()
    summary = read_json(run / "summary.json")
    assert summary["status"] == "complete" and read_json(run / "run.json")["encrypted"]
    assert list(summary["final_state"].values()) == [pytest.approx([AVERAGE], abs=1e-3)] * 4
    read_and_delete_runs(cli.folder)

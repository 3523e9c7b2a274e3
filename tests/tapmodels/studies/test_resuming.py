"""Four networks by six methods: stopped and resumed, and on a cluster that loses a worker."""

import os
import signal
import socket
import subprocess
import sys

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import tapmodels as tm

STUDY = """
instances = [
    "braess",
    "nguyen-dupuis",
    {label = "small", network = "city", options = {zones = 8}},
    {label = "larger", network = "city", options = {zones = 16}},
]
methods = ["dsd", "dsd/newton", "dsd/jacobi", "sd/projection", "frank-wolfe", "sensitivity"]
gap = 1e-4
max_iterations = 100
"""


def untimed(folder):
    runs = pd.read_csv(folder / "runs.csv").filter(regex="^(?!.*seconds)")
    assert len(runs) == 24
    return runs


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.toml").write_text(STUDY)
    command = [sys.executable, "-m", "tapmodels", "bench", "study.toml", "--out", "."]
    with subprocess.Popen(
        command,
        cwd=folder,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as first:
        # Other lines, such as the note of a first compile, may come between those of the runs.
        finished = (line for line in first.stderr if b" by " in line and b": " in line)
        for _ in range(4):
            next(finished)
        first.send_signal(signal.SIGINT)
        assert b"Traceback" not in first.communicate()[1]
    early = {path: path.read_text() for path in folder.glob("runs/*")}
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder, first.returncode, early


def test_a_stopped_study_resumes(resumed):
    folder, status, early = resumed
    assert (status, 3 <= len(early) < 24) == (130, True)
    assert {path: path.read_text() for path in early} == early
    assert set(untimed(folder)["status"]) <= {"converged", "not converged", "refused"}


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(resumed, tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(_):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        study = tm.Study.read(resumed[0] / "study.toml")
        study.run(tmp_path, cluster=cluster.scheduler_address, progress=kill_one)
    assert not victims
    pd.testing.assert_frame_equal(untimed(tmp_path), untimed(resumed[0]), check_exact=True)


def test_a_silent_scheduler_is_an_input_error(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(tm.InputError, match="cannot reach"):
            tm.Study(["braess"]).run(tmp_path, cluster=address)

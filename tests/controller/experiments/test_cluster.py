import os
import platform
import socket
import sys
from contextlib import closing

import pytest

from benchmarks.campaign import __main__ as campaign
from controller.errors import RunError
from controller.experiments import installation
from controller.experiments.cluster import Cluster
from controller.experiments.runs_file import RunsFile
from controller.experiments.settings import number
from controller.experiments.workers import work_through
from tests.controller.experiments.dask_cluster import LoopbackCluster
from tests.plugins.packages import Packages
from tests.processes import descendants

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

SMALL = "--sizes 5 --instances 6 --algorithms o2o-greedy"
# Once, in the middle of a trial, it has its worker killed.
MORTAL = """
    import contextlib, os, pathlib, signal, planner
    def plan(problem):
        with contextlib.suppress(FileNotFoundError):
            if len(problem.nodes) == 9:
                pathlib.Path(__file__).with_name("doom").unlink()
                os.kill(os.getpid(), signal.SIGKILL)
        return planner.with_moves(problem, planner.direct_beams(problem).values())
"""


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        packages = Packages(tmp_path_factory.mktemp("everywhere"), monkeypatch)
        packages.add_planner(MORTAL, "mortal", "mortal")
        yield packages.folder
        packages.forget()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, plugins):
    with closing(LoopbackCluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.start_scheduler()
        cluster.start_workers(2, plugins)
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def timeless(rows):
    return sorted(str(row | {"cpu_s": ""}) for row in rows if row.get("metric") != "cpu_s")


@pytest.mark.usefixtures("client")
def test_the_tests_cluster_listens_on_loopback_alone(cluster):
    pids = [pid for it in cluster.processes for pid in (it.pid, *descendants(it.pid))]
    sockets = [it for pid in pids for it in psutil.Process(pid).net_connections()]
    assert {it.laddr.ip for it in sockets if it.status == "LISTEN"} == {"127.0.0.1"}


def test_a_killed_worker_changes_no_result(experiment, table, cluster, client, plugins):
    words = "--sizes 5 9 --instances 1 --joint-rounds 2 --algorithm mortal"
    assert experiment(words, "--workers", "1", folder="here")[0] == 0
    pids = set(client.run(os.getpid).values())
    (plugins / "doom").touch()
    assert experiment(words, "--cluster", cluster.address)[0] == 0
    assert sum(map(psutil.pid_exists, pids)) == 1
    assert len({(it["study"], it["nodes"], it["instance"]) for it in table("runs")}) == 4
    for name in ("runs", "summary"):
        assert timeless(table(name)) == timeless(table(name, "here"))


def test_an_online_study_is_the_same_there(experiment, table, cluster):
    words = "--study online --sizes 4 --instances 1 --days 0.4 --joint-rounds 1"
    experiment(words, "--workers", "1", folder="here")
    experiment(words, "--cluster", cluster.address)
    assert timeless(table("runs")) == timeless(table("runs", "here"))
    assert [float(row["stored_j"]) > 0 for row in table("runs")] == [True, True]


def test_a_campaign_is_the_same_there(cluster, capsys):
    printed = []
    for where in (["--workers", "1"], ["--cluster", cluster.address]):
        assert campaign.main(["--missions", "2", "--fault", "power cut", *where]) == 0
        printed.append([it for it in capsys.readouterr().out.splitlines() if "CPU" not in it])
    assert printed[0] == printed[1]
    assert any(line.startswith("| power cut | 1 |") for line in printed[0])


@pytest.mark.usefixtures("client")
def test_workers_without_the_plugin_are_refused(experiment, table, cluster, packages):
    packages.add_planner("def plan(problem): return []")
    code, err = experiment(SMALL, "--algorithm", "mine", "--cluster", cluster.address)
    assert (code, table("runs")) == (1, [])
    assert "the plug-in 'mine': none there, and acme 2.5 with source " in err


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize(("part", "told"), [("_version", "numpy: "), ("_digest", "beamrover: 0")])
def test_workers_with_another_version_are_refused(experiment, table, cluster, mocker, part, told):
    mocker.patch.object(installation, part, return_value="9.9")
    code, err = experiment(SMALL, "--cluster", cluster.address)
    assert (code, table("runs")) == (1, [])
    assert (f"\n  {told}" in err, "9.9 here" in err) == (True, True)


@pytest.mark.usefixtures("client")
def test_workers_with_another_python_are_refused(experiment, cluster, mocker):
    mocker.patch("controller.experiments.cluster.installation", return_value={"Python": "3.1"})
    code, err = experiment(SMALL, "--cluster", cluster.address)
    assert (code, f"has Python {platform.python_version()}, and this is 3.1." in err) == (1, True)


def test_a_worker_is_checked_at_each_job_and_no_finished_run_is_lost(
    experiment, table, cluster, client, mocker
):
    module, add = "controller.experiments.cluster", RunsFile.add

    def as_if_others_had_joined(runs_file, runs):
        add(runs_file, runs)
        client.run(lambda: sys.modules.setdefault("hidden", sys.modules[module]) and None)
        client.run(lambda: sys.modules.update({module: None}))

    mocker.patch.object(RunsFile, "add", as_if_others_had_joined)
    try:
        code, err = experiment(SMALL, "--cluster", cluster.address)
    finally:
        mocker.stopall()
        client.run(lambda: sys.modules.update({module: sys.modules.pop("hidden")}))
    assert (code, "has no beamrover, or another version" in err, "--resume" in err) == (
        1,
        True,
        True,
    )
    kept = table("runs")
    assert 0 < len(kept) == int(table("summary")[0]["instances"]) < 6
    assert experiment(SMALL, "--cluster", cluster.address, "--resume")[0] == 0
    assert (table("runs")[: len(kept)], len(table("runs"))) == (kept, 6)


def test_a_jobs_own_error_comes_back_as_it_is(cluster):
    with pytest.raises(ValueError, match="could not convert"):
        work_through(["1", "x"], number, lambda _: None, Cluster(cluster.address))


def test_a_lost_scheduler_ends_a_campaign_with_the_tables_of_its_finished_missions(
    tmp_path, capsys, mocker
):
    with closing(LoopbackCluster(tmp_path)) as doomed:
        doomed.start_scheduler()
        doomed.start_workers(1)

        def until_the_first(jobs, work, keep, workers):
            work_through(jobs, work, lambda it: (keep(it), doomed.processes[0].kill()), workers)

        mocker.patch.object(campaign, "work_through", until_the_first)
        code = campaign.main(["--fault", "power cut", "--cluster", doomed.address])
    out, err = capsys.readouterr()
    assert (code, "| power cut | 1 |" in out) == (1, True)
    assert f"of 1000 missions: the connection to the scheduler at {doomed.address} was lost" in err


def test_an_unreachable_scheduler_is_told():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            work_through(["1"], number, lambda _: None, Cluster(address))


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:x", "http://127.0.0.1:1"])
def test_a_bad_address_exits_2(experiment, address):
    code, err = experiment(SMALL, "--cluster", address)
    assert (code, "tcp://HOST:PORT" in err) == (2, True)


@pytest.mark.parametrize(
    ("scheme", "configured", "told"),
    [
        ("tls", {}, "set distributed.comm.tls"),
        (
            "tls",
            {"tls.ca-file": "absent", "tls.client.cert": "absent"},
            "TLS settings cannot be used",
        ),
        ("tcp", {"require-encryption": True}, "requires a tls:// address"),
    ],
)
def test_an_address_that_does_not_suit_the_tls_settings_exits_2(
    experiment, scheme, configured, told
):
    with dask.config.set({f"distributed.comm.{key}": it for key, it in configured.items()}):
        code, err = experiment(SMALL, "--cluster", f"{scheme}://127.0.0.1:1")
    assert (code, told in err) == (2, True)


def test_a_missing_extra_exits_2_before_any_work(experiment, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed.comm", None)
    code, err = experiment(SMALL, "--cluster", "tcp://127.0.0.1:1")
    assert (code, "'.[cluster]'" in err, (tmp_path / "out").exists()) == (2, True, False)

"""Whatever viewers do, the loop does little and the e-stop gets through."""

import contextlib
import logging
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.simulation.harness.real_time import wait_for
from controller.web import api, snapshots
from controller.web.listener import MOST_CONNECTIONS
from controller.web.serving import open_map
from tests.controller.web.viewer import Viewer, grid, staged
from tests.yard import make_site


def is_closed(connection):
    with contextlib.suppress(ConnectionResetError):
        return connection.recv(1) == b""
    return True


def test_idle_connections_make_way_for_an_estop(viewer, monkeypatch):
    monkeypatch.setattr("controller.web.handler.REQUEST_WITHIN_S", 3600.0)
    with contextlib.ExitStack() as stack:
        idlers = [stack.enter_context(viewer.connect()) for _ in range(3 * MOST_CONNECTIONS)]
        assert viewer.command("estop").json["ok"]
        assert all(map(is_closed, idlers[:-MOST_CONNECTIONS]))


def test_a_request_is_bounded_in_time_and_size(viewer, monkeypatch):
    assert viewer.ask("/api/command", "{}", Content_Length="5000000").status == 413
    assert viewer.ask("/api/command", "{}", Content_Length="-1").status == 411
    monkeypatch.setattr("controller.web.handler.REQUEST_WITHIN_S", 3600.0)
    with viewer.connect(b"GET / HTTP/1.1\r\n" + (b"A: " + b"a" * 1000 + b"\r\n") * 80) as large:
        assert is_closed(large)
    monkeypatch.setattr("controller.web.handler.REQUEST_WITHIN_S", 0.05)
    with viewer.connect(b"GET / HTTP/1.1\r\n") as slow:
        assert is_closed(slow)


@pytest.mark.parametrize("sent", [b"\x16\x03\x01\x02\0\r\n\r\n", b"GET\r\n\r\n", b"GET /\r\n\r\n"])
def test_nonsense_gets_an_answer_and_no_traceback(viewer, sent, capfd):
    with viewer.connect(sent) as connection:
        assert b'"ok":false' in connection.makefile("rb").read()
    assert capfd.readouterr().err == ""


def test_a_stalled_viewer_costs_the_loop_nothing(stage, viewer, mocker):
    stalled, freed, send = threading.Event(), threading.Event(), socket.socket.sendall

    def sendall(connection, data):
        if b'"nodes"' in data:  # as if the browser had stopped reading
            stalled.set()
            freed.wait()
        send(connection, data)

    mocker.patch.object(socket.socket, "sendall", sendall)
    frames = mocker.spy(snapshots, "status")
    with ThreadPoolExecutor() as pool:
        reading = pool.submit(viewer.state)
        try:
            wait_for(stalled.is_set)
            stage.report({"east": {"percent": 10}})
            stage.run_until(lambda: stage.rover.beam_on)
            assert viewer.command("estop").json["ok"]
            assert frames.call_count == 1
        finally:
            freed.set()
        assert reading.result()["state"] == "idle"


def test_an_estop_does_not_wait_for_a_state_that_is_being_encoded(viewer, mocker):
    began, freed, encode = threading.Event(), threading.Event(), api.encode

    def slowly(value):
        if "nodes" in value:
            began.set()
            freed.wait()
        return encode(value)

    mocker.patch.object(api, "encode", slowly)
    with ThreadPoolExecutor() as pool:
        pool.submit(viewer.state)
        try:
            wait_for(began.is_set)
            assert viewer.command("estop").json["ok"]
        finally:
            freed.set()


def test_an_estop_is_queued_however_many_wait_for_answers(stage, viewer, monkeypatch):
    monkeypatch.setattr("controller.web.board.MOST_WAITING", 0)
    assert (viewer.command("pause").status, viewer.command("estop").status) == (429, 504)
    stage.run_until(lambda: stage.controller.mission.state == "estop")


def test_many_viewers_share_a_frame(viewer, mocker, monkeypatch):
    monkeypatch.setattr("controller.web.board.FRESH_S", 3600.0)
    frames = mocker.spy(snapshots, "status")
    assert {viewer.state()["state"] for _ in range(5)} == {"idle"}
    assert frames.call_count == 1


def test_a_large_site_is_copied_a_little_at_a_time_and_only_for_a_viewer(tmp_path, mocker):
    copies = mocker.spy(snapshots, "node_row")
    with staged(tmp_path, nodes=grid(1000)) as stage:
        stage.report({f"n{i}": {"percent": 80} for i in range(300)})
        assert copies.call_count == 0
        viewer, behind = Viewer(stage.map.url), True
        while behind:
            copies.reset_mock()
            behind = viewer.state()["behind"]
            assert 0 < copies.call_count <= 200
        percents = [node["percent"] for node in viewer.nodes().values()]
        assert (percents.count(80), percents.count(None)) == (300, 700)


def test_a_taken_port_gives_way_to_another_and_says_so(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with staged(tmp_path, {"port": port}) as stage:
            assert Viewer(stage.map.url).state()["state"] == "idle"
    assert (
        f"{stage.map.url} (cannot listen on 127.0.0.1, port {port}: address already" in caplog.text
    )


def test_with_nowhere_to_listen_it_goes_without(tmp_path, mocker, caplog):
    mocker.patch("socket.create_server", side_effect=PermissionError(13, "no"))
    with open_map(make_site(tmp_path)) as live_map:
        assert live_map is None
    assert "there is no map: cannot listen on 127.0.0.1, port 8420: permission" in caplog.text

"""Addresses at which there is no cluster. Every one is a loopback port that the test holds."""

import socket
import threading

import pytest

import pstray
from tests.cluster.rig import CHECKOUT, PROMPT, Invoked, assert_short_error


@pytest.fixture
def port():
    """Bound, so that nothing else can take it, but closed until a test listens on it."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        bound.settimeout(PROMPT)
        yield bound


def address_of(port):
    return f"127.0.0.1:{port.getsockname()[1]}"


def test_a_closed_port(rig, out, port):
    run = rig.run(["three-bus"], out, "--address", address_of(port))
    assert_short_error(run.ends_with(2, PROMPT), address_of(port), "no Ray head answers")
    assert not out.exists()


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b""], ids=["web server", "hangs up"])
def test_a_port_of_another_service(out, port, reply):
    def serve():
        with port.accept()[0] as connection:
            connection.recv(1024)
            connection.sendall(reply)

    port.listen()
    server = threading.Thread(target=serve)
    server.start()
    run = Invoked("run", "three-bus", "--out", out, "--address", address_of(port))
    server.join()
    assert_short_error(run.ends_with(2), address_of(port), "is no Ray head")


def test_a_port_that_never_answers(port, monkeypatch):
    monkeypatch.setattr("pstray.execution.ray_session._CONNECT_SECONDS", 0.2)
    port.listen()
    with pytest.raises(pstray.InputError, match="is no Ray head"):
        pstray.solve("three-bus", address=address_of(port))


@pytest.mark.parametrize("form", ["127.0.0.1", "127.0.0.1:port", "127.0.0.1:99999", "ray://{}", "http://{}", "local"])
def test_a_malformed_address(port, form):
    with pytest.raises(pstray.InputError, match="give HOST:PORT"):
        pstray.solve("three-bus", address=form.format(address_of(port)))


def run_with_auto(rig, out):
    environment = {"TMPDIR": str(rig.folder), "RAY_TMPDIR": None, "RAY_ADDRESS": None}
    return Invoked("run", "three-bus", "--out", out, "--address", "auto", env=environment)


def test_auto_without_a_cluster(rig, out):
    assert_short_error(run_with_auto(rig, out).ends_with(2), "auto", "Give HOST:PORT")


def test_auto_with_a_cluster_that_has_ended(rig, out, port):
    (rig.folder / "ray").mkdir()
    (rig.folder / "ray/ray_current_cluster").write_text(address_of(port))
    assert_short_error(run_with_auto(rig, out).ends_with(2), address_of(port), "no Ray head answers")


@pytest.mark.parametrize(("arguments", "words"), [(["head"], "no token"), (["worker"], "HOST:PORT"), ([], "HOST:PORT")])
def test_the_node_script_refuses_bad_input(rig, arguments, words):
    script = rig.start(CHECKOUT / "cluster/node.sh", *arguments, env={"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"})
    assert_short_error(script.ends_with(2, PROMPT), words)

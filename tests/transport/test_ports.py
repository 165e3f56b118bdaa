import socket
import sys
from contextlib import ExitStack

import pytest
import zmq

from ramand.transport.ports import reserved_endpoint
from tests.support.processes import zmq_context


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds the port")
def test_a_reserved_port_goes_only_to_a_socket_that_names_it():
    with ExitStack() as stack, zmq_context() as context:
        reserved = {stack.enter_context(reserved_endpoint()) for _ in range(100)}
        for _ in range(2000):
            with socket.create_server(("127.0.0.1", 0)) as other:
                assert f"tcp://127.0.0.1:{other.getsockname()[1]}" not in reserved
        named, endpoint = context.socket(zmq.XPUB), reserved.pop()
        named.bind(endpoint)
        assert named.last_endpoint.decode() == endpoint

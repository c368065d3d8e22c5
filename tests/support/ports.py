"""Ports on loopback, so that tests can run side by side."""

import random
import socket

# Below the range from which the system picks ports for outgoing connections.
_CANDIDATES = range(12000, 32000)


def free_port():
    """Free for both TCP and UDP just now."""
    while True:
        port = random.SystemRandom().choice(_CANDIDATES)
        with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


# A search sent to one address reaches only one server, so each needs a port of its own. libca reads
# its address list once, so they are chosen in advance.
CA_PORTS = tuple(free_port() for _ in range(6))
idle_ca_ports = list(CA_PORTS)

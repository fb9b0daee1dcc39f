"""Waits until a Ray head answers, and a number of nodes have joined it.

    python cluster/wait_for_nodes.py HOST:PORT NODES [SECONDS]

Run it on a node of the cluster. The exit code is 1 if time runs out.
"""

import sys
import time

import ray

from pstray.errors import InputError
from pstray.execution.ray_session import cluster_session, probe


def wait_for_nodes(address: str, wanted: int, seconds: float) -> str | None:
    """What is still missing when time runs out."""
    end = time.monotonic() + seconds
    while True:
        try:
            with cluster_session(address, loopback=probe(address)):
                while (alive := sum(node["Alive"] for node in ray.nodes())) < wanted and time.monotonic() < end:
                    time.sleep(0.5)
            return None if alive >= wanted else f"Only {alive} of {wanted} nodes have joined {address}."
        except InputError as error:
            if time.monotonic() >= end:
                return str(error)
            time.sleep(0.5)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    sys.exit(wait_for_nodes(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else 300))

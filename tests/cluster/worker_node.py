"""Joins a node with one CPU to a head on loopback, which `ray start --address` refuses to do: ADDRESS MEMORY_BYTES."""

import os
import signal
import sys

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    settings = RayParams(
        gcs_address=sys.argv[1],
        node_ip_address="127.0.0.1",
        num_cpus=1,
        num_gpus=0,
        include_log_monitor=False,
        memory=int(sys.argv[2]),
        object_store_memory=100 * 2**20,
        min_worker_port=0,
        max_worker_port=0,
        dashboard_agent_listen_port=0,
        # Nodes that start at the same moment would pick the same names.
        raylet_socket_name=f"{os.environ['TMPDIR']}/raylet-{os.getpid()}",
        plasma_store_socket_name=f"{os.environ['TMPDIR']}/plasma-{os.getpid()}",
    )
    node = Node(settings, head=False, spawn_reaper=False)
    print("joined", flush=True)
    signal.pause()

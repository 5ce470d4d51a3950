"""A head with a job server and two worker nodes, all on loopback. Lines on standard input add and kill nodes."""

import json
import socket
import sys

from ray.cluster_utils import Cluster

NODE = {"node_ip_address": "127.0.0.1", "dashboard_agent_listen_port": 0, "object_store_memory": 10**8}

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": port, "no_monitor": True}
cluster = Cluster(initialize_head=True, head_node_args=NODE | head | {"resources": {"TPU": 0}})
nodes = [cluster.add_node(num_cpus=1, resources={"TPU": 0}, **NODE) for _ in range(2)]
print(json.dumps({"head": cluster.address, "jobs": f"http://127.0.0.1:{port}"}), flush=True)
for line in sys.stdin:
    if line.strip() == "kill":
        cluster.remove_node(nodes.pop(), allow_graceful=False)
    else:
        nodes.append(cluster.add_node(num_cpus=1, resources={"TPU": 0}, **NODE))
    print("done", flush=True)
cluster.shutdown()

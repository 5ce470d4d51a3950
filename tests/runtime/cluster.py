"""A head with a job server and two worker nodes, all on loopback.

Run as a script, it holds them, and lines on standard input add and kill nodes. `started` does that for a test.
"""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

NODE = {"node_ip_address": "127.0.0.1", "dashboard_agent_listen_port": 0, "object_store_memory": 10**8}


@contextlib.contextmanager
def started():
    import psutil

    from ghc_ray.jit import cache
    from ghc_ray.runtime.ray import guardian, private

    with tempfile.TemporaryDirectory(prefix="ghc-", dir="/tmp", ignore_cleanup_errors=True) as home:
        env = {name: value for name, value in (os.environ | private.environment(Path(home))).items() if value}
        env |= {"RAY_TMPDIR": home, "RAY_health_check_period_ms": "500", "RAY_health_check_initial_delay_ms": "1000"}
        env["XDG_CACHE_HOME"] = str(cache.folder().parent)  # the new HOME would have everything compiled again
        del env["RAY_task_oom_retries"]  # a cluster of the user's has Ray's default
        # A job must find Ray's Python by itself.
        without_python = Path(home, "bin")
        without_python.mkdir()
        for program in ("bash", "sleep", "sh"):
            (without_python / program).symlink_to(shutil.which(program))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [sys.executable, "-P", __file__], env=env | {"PATH": str(without_python)}, **pipes
        ) as holder:

            def tell(order):
                print(order, file=holder.stdin, flush=True)
                assert holder.stdout.readline() == "done\n"

            try:
                yield SimpleNamespace(
                    **json.loads(holder.stdout.readline()), env=env, tell=tell, home=Path(home), pid=holder.pid
                )
            finally:
                guardian.end([psutil.Process(holder.pid)])


def hold():
    """Orders are `kill` for the oldest node, `keep N` for all but the oldest N, and `add`, as in `add VARIABLE=1`."""
    from ray.cluster_utils import Cluster

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": port, "no_monitor": True}
    cluster = Cluster(initialize_head=True, head_node_args=NODE | head | {"resources": {"TPU": 0}})
    nodes = [cluster.add_node(num_cpus=1, resources={"TPU": 0}, **NODE) for _ in range(2)]
    print(json.dumps({"head": cluster.address, "jobs": f"http://127.0.0.1:{port}"}), flush=True)
    for verb, *words in map(str.split, sys.stdin):
        if verb == "kill":
            cluster.remove_node(nodes.pop(0), allow_graceful=False)
        elif verb == "keep":
            while len(nodes) > int(words[0]):
                cluster.remove_node(nodes.pop(), allow_graceful=False)
        else:
            variables = dict(word.split("=") for word in words)
            nodes.append(cluster.add_node(num_cpus=1, resources={"TPU": 0}, env_vars=variables, **NODE))
        print("done", flush=True)
    cluster.shutdown()


if __name__ == "__main__":
    hold()

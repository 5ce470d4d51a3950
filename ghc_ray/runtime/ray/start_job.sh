# Starts a job's driver with the Python that runs Ray on this node, which need not be on the PATH.
# This shell's parent is a Ray worker, and that one's is the raylet, which knows how workers are started.
rays=$({
    raylet=$(command -p sed -n 's/^PPid:[^0-9]*//p' "/proc/$PPID/status")
    command -p tr '\0' '\n' <"/proc/$raylet/cmdline" | command -p sed -n 's/^--python_worker_command=\([^ ]*\).*/\1/p'
} 2>/dev/null)
for python in "$rays" python python3; do
    command -v "$python" >/dev/null && exec "$python" -m ghc_ray.cli.job_driver
done
echo "error: there is no Python on the cluster's head" >&2
exit 2

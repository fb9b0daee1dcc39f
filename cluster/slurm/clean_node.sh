#!/usr/bin/env bash
# Slurm runs this after start_node.sh, however that ended. A trap would not do: srun turns SIGTERM into SIGKILL.
rm -rf -- "${PSTRAY_SCRATCH:?}"

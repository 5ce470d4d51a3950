#!/usr/bin/env bash
#SBATCH --job-name=ghc-ray
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
set -euo pipefail

exec ghc-ray run "${1:?give the study}" --out "${2:?give the results folder}" --workers "$SLURM_CPUS_PER_TASK"

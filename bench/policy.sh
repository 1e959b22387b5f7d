#!/usr/bin/env bash
# How soon a policy change is enforced, on a whole cluster.
set -euo pipefail
cd "$(dirname "$0")/.."
exec test/cluster/run.sh node bench/policy.ts "$@"

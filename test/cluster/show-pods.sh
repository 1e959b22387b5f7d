#!/usr/bin/env bash
# Prints what is worth knowing after a failed run, from the cluster that KUBECONFIG names.
set -uo pipefail

ask() { kubectl --request-timeout=10s "$@"; }

ask get pods --all-namespaces --output=wide || exit
ask get events --all-namespaces --field-selector=type=Warning --sort-by=.lastTimestamp | tail -n 30
ask get pods --all-namespaces --no-headers --field-selector=metadata.namespace!=kube-system | head -n 20 |
  while read -r namespace pod _; do
    ask logs --namespace="$namespace" "$pod" --all-containers --prefix --tail=20 --ignore-errors | cut -c1-400
  done

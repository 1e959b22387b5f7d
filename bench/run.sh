#!/usr/bin/env bash
# Runs the benchmarks. Usage: bench/run.sh [proxy [ROW...]] [registry] [operator] [policy]
# With no argument, every part. bench/proxy/main.ts lists the rows.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH="$PWD/node_modules/node/bin:$PATH:/usr/sbin"

install_peers() {
  local had_nginx
  had_nginx=$(command -v nginx || true)
  if ! type nginx wrk cc ip unshare &>/dev/null; then
    test/cluster/install-packages.sh nginx wrk
    # Under systemd the package starts nginx on every interface of the host. The benchmark runs its own.
    [[ -n $had_nginx || ! -d /run/systemd/system ]] || systemctl disable --now nginx >&2
  fi
  if [[ ! bench/peers/node_modules/.installed -nt bench/peers/package.json ]]; then
    (cd bench/peers && npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
    touch bench/peers/node_modules/.installed
  fi
}

# The peers bind every interface, so they get a network that has only loopback.
in_own_network() {
  local flags=(--net)
  ((EUID == 0)) || flags+=(--map-root-user)
  unshare "${flags[@]}" sh -c 'ip link set lo up && exec "$@"' sh "$@"
}

parts=()
rows=()
for word in "$@"; do
  if [[ $word =~ ^(proxy|registry|operator|policy)$ ]]; then
    parts+=("$word")
  elif [[ ${parts[*]: -1} == proxy ]]; then
    rows+=("$word")
  else
    echo "There is no part \"$word\". The parts are proxy, registry, operator and policy." >&2
    exit 2
  fi
done
((${#parts[@]})) || parts=(proxy registry operator policy)

# A part that fails does not cost the figures of the others.
status=0
for part in "${parts[@]}"; do
  printf '\n## %s\n\n' "$part"
  case $part in
    proxy)
      install_peers
      in_own_network node bench/proxy/main.ts "${rows[@]}" || status=$?
      ;;
    registry) node bench/registry.ts || status=$? ;;
    *) "bench/$part.sh" || status=$? ;;
  esac
done
exit "$status"

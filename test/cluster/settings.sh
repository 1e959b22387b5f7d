# Names, places and addresses that the cluster's scripts share. The addresses are repeated in config/.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
node=$checkout/node_modules/node/bin/node

export TOOLSIEVE_CLUSTER=${TOOLSIEVE_CLUSTER:-dev}
state=${XDG_STATE_HOME:-$HOME/.local/state}/toolsieve/cluster-$TOOLSIEVE_CLUSTER
# The same folder as seen from inside. It is the same for every cluster, so config/ needs no templating.
inner_state=/run/toolsieve

node_ip=10.244.0.1
service_range=10.96.0.0/16
registry=$node_ip:5000
etcd_url=http://127.0.0.1:2379

die() {
  echo "cluster: $*" >&2
  exit 1
}

# wait_for WHAT COMMAND...: the limit is generous because the CPU may be starved.
wait_for() {
  local what=$1 deadline=$((SECONDS + 180))
  shift
  until "$@" >/dev/null; do
    ((SECONDS < deadline)) || die "gave up waiting for $what"
    sleep 0.2
  done
}

[[ $TOOLSIEVE_CLUSTER =~ ^[a-z0-9][a-z0-9-]*$ ]] || die "TOOLSIEVE_CLUSTER takes lower-case letters, digits and dashes"

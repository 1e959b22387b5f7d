#!/usr/bin/env bash
# PID 1 of the cluster's namespaces. Killing it ends every process in them, and with that every mount and address.
set -euo pipefail
source "$(dirname "$0")/settings.sh"
source "$here/cgroups.sh"

# cover PATH CONTENT: this mount namespace sees CONTENT, and the host keeps its own.
cover() {
  local file
  file=$(mktemp -p /run)
  printf '%b\n' "$2" >"$file"
  chmod 644 "$file"
  mount --bind "$file" "$1"
}

set_up_folders() {
  mount --no-mtab -t tmpfs -o mode=755 tmpfs /run
  mkdir -p "$inner_state" "$state/var"
  mount --bind "$state" "$inner_state"
  # The kubelet and CNI write to fixed paths beneath these two.
  mount --bind "$state/var" /var/lib
  mount --bind "$state/logs" /var/log
}

set_up_network() {
  ip link set lo up
  # Without a fixed address the bridge borrows a port's, which changes as pods come and go.
  ip link add cni0 address 02:00:0a:f4:00:01 type bridge
  ip address add "$node_ip/24" dev cni0
  ip link set cni0 up
  ip route add "$service_range" dev cni0
  # Both belong to this network namespace.
  sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1
}

set_up_names() {
  hostname toolsieve
  cover /etc/hosts "127.0.0.1 localhost\n$node_ip toolsieve"
  # It is often a link into the host's /run, which is now hidden.
  local resolver
  resolver=$(readlink -m /etc/resolv.conf)
  if [[ $resolver == /run/* ]]; then install -D /dev/null "$resolver"; fi
  cover "$resolver" "nameserver $node_ip\nsearch cluster.local svc.cluster.local\noptions ndots:5"
}

# The kubelet would write these values, which are global, if it found others.
shield_host_sysctls() {
  cover /proc/sys/vm/overcommit_memory 1
  cover /proc/sys/vm/panic_on_oom 0
  cover /proc/sys/kernel/panic 10
  cover /proc/sys/kernel/panic_on_oops 1
  cover /proc/sys/kernel/keys/root_maxkeys 1000000
  cover /proc/sys/kernel/keys/root_maxbytes 25000000
}

set_up_folders
remount_sys
set_up_network
set_up_names
shield_host_sysctls
# Already cut off from the host by unshare, so this shares mounts only with the containers.
mount --make-rshared /
touch "$state/namespaces-ready"

# Bash reaps orphans while it waits.
while :; do sleep infinity || true; done

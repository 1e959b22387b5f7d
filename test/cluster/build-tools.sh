#!/usr/bin/env bash
# Builds the cluster's Go programs once for each go.sum, and prints the folder that holds them.
set -euo pipefail
cd "$(dirname "$0")/tools"

key=$(cat go.mod go.sum kstatus/main.go | sha256sum | cut -c1-12)
bin="${XDG_CACHE_HOME:-$HOME/.cache}/toolsieve/cluster-$key"

if [ ! -e "$bin/.complete" ]; then
  echo "Building Kubernetes, etcd, containerd and Helm into $bin (slow, once)" >&2
  mkdir -p "$bin"
  version=$(go list -m -f '{{.Version}}' k8s.io/kubernetes)
  minor=$(cut -d. -f2 <<<"$version")
  stamp="-s -w"
  for package in k8s.io/component-base/version k8s.io/client-go/pkg/version; do
    stamp+=" -X $package.gitVersion=$version -X $package.gitMajor=1 -X $package.gitMinor=$minor"
  done
  CGO_ENABLED=0 go build -buildvcs=false -tags no_btrfs,no_devmapper,no_zfs,grpcnotrace \
    -gcflags=all=-dwarf=false -ldflags "$stamp" -o "$bin/" tool ./kstatus >&2
  mv "$bin/server" "$bin/etcd"
  touch "$bin/.complete"
fi
echo "$bin"

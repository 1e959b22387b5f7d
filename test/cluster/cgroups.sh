# The cluster's own cgroup in each hierarchy. It becomes the root of the cluster's cgroup namespace, so two
# kubelets never see each other's pods.

unified_cgroups() { [ -e /sys/fs/cgroup/cgroup.controllers ]; }

# Prints "TYPE FOLDER OPTIONS" for each mounted hierarchy.
hierarchies() { findmnt --raw --noheadings --types cgroup,cgroup2 --output FSTYPE,TARGET,FS-OPTIONS; }

# Prints where the cluster's cgroups go: beneath the caller's, so that its limits still hold. Under cgroup v2 a
# group that has processes cannot hand controllers down, which leaves only the top.
cgroup_parents() {
  if unified_cgroups; then
    echo /sys/fs/cgroup
    return
  fi
  local type folder options controllers path
  while read -r type folder options; do
    while IFS=: read -r _ controllers path; do
      if [[ $type,$controllers == cgroup2, || ,$options, == *,$controllers,* ]]; then echo "$folder${path%/}"; fi
    done </proc/self/cgroup
  done < <(hierarchies)
}

make_cgroup() {
  mkdir -p "$1"
  # A new v1 cpuset is empty and admits no process.
  if ! unified_cgroups && [ -e "$1/cpuset.cpus" ]; then
    cat "$1/../cpuset.cpus" >"$1/cpuset.cpus"
    cat "$1/../cpuset.mems" >"$1/cpuset.mems"
  fi
}

# Outside: creates the cluster's cgroups and moves this shell into them.
enter_new_cgroups() {
  local group
  cgroup_parents | sed "s|\$|/toolsieve-$TOOLSIEVE_CLUSTER|" >"$state/cgroups"
  while read -r group; do
    make_cgroup "$group"
    echo 0 >"$group/cgroup.procs"
  done <"$state/cgroups"
}

# Inside: moves this shell to where the components run, whoever started it.
enter_system_cgroup() {
  local folder
  while read -r _ folder _; do
    make_cgroup "$folder/system"
    echo 0 >"$folder/system/cgroup.procs"
  done < <(hierarchies)
}

# Inside: a new /sys shows this namespace's network devices and cgroups instead of the host's.
remount_sys() {
  local mounts type folder options
  mounts=$(hierarchies)
  umount --lazy /sys
  mount -t sysfs -o ro sysfs /sys
  grep -q '^cgroup2 /sys/fs/cgroup ' <<<"$mounts" || mount -t tmpfs -o mode=755 tmpfs /sys/fs/cgroup
  while read -r type folder options; do
    mkdir -p "$folder"
    mount -t "$type" -o "$(sed 's/,release_agent=[^,]*//' <<<"$options")" "$type" "$folder"
  done <<<"$mounts"
}

# Outside, cgroup v2 only: the cluster's group has to be empty before it can hand controllers down.
delegate_controllers() {
  local group pid
  group=$(<"$state/cgroups")
  mkdir -p "$group/system"
  for pid in $(<"$group/cgroup.procs"); do echo "$pid" >"$group/system/cgroup.procs"; done
  sed 's/[a-z_]\+/+&/g' "$group/cgroup.controllers" >"$group/cgroup.subtree_control"
}

remove_cgroups() {
  local group status=0
  [ -e "$state/cgroups" ] || return 0
  while read -r group; do
    [ ! -d "$group" ] || find "$group" -depth -type d -delete 2>/dev/null || status=1
  done <"$state/cgroups"
  return $status
}

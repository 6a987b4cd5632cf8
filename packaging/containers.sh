# shellcheck shell=bash
# What the checks share: their arguments, and containers that boot a real systemd. A container has
# a network namespace of its own and cannot set the clock. Functions act on the one named $node.

fail() { echo "FAILED: $*" >&2; exit 1; }
pass() { echo "ok: $*"; }

[[ -f ${1-} && $EUID == 0 ]] || fail "usage: sudo $0 DEB [ROOT]"
deb=$(realpath "$1")
work=$(mktemp -d)
clean=${2:-$work/clean}
declare -A containers=() inits=()

# Two systemds in one control group would take each other's services for their own.
cgroups() {
    local name=macrotick-$$-$node
    findmnt -nt cgroup2 -o TARGET | sed "s|\$|$(sed -n 's/^0:://p' /proc/$$/cgroup)/$name|"
    findmnt -nt cgroup -O name=systemd -o TARGET |
        sed "s|\$|$(sed -n 's/.*:name=systemd://p' /proc/$$/cgroup)/$name|"
}

finish() {
    local status=$?
    for node in "${!containers[@]}"; do
        if [[ -n ${inits[$node]-} ]]; then
            ((status == 0)) || inside journalctl --no-pager -n 30 -u 'macrotick*' -u chrony >&2 || true
            kill -KILL "${inits[$node]}" || true
        else
            cat "$work/$node.console" >&2
            kill "${containers[$node]}" || true
        fi
    done
    wait
    for node in "${!containers[@]}"; do
        for group in $(cgroups); do find "$group" -depth -type d -delete || true; done
    done
    rm -rf --one-file-system "$work"
}
trap finish EXIT

inside() { timeout 90 nsenter --target "${inits[$node]}" --all env -i PATH=/usr/sbin:/usr/bin "$@"; }
as() { inside runuser -u "$1" -- "${@:2}"; }
logged() { inside journalctl -u macrotick --grep "$1"; }

# Retries a command for up to 30 s.
soon() {
    local end=$((SECONDS + 30))
    until "$@" >/dev/null 2>&1; do
        ((SECONDS < end)) || fail "timed out on $node: $*"
        sleep 0.2
    done
}

# Makes the clean system, unless an earlier run has left it.
bootstrap() {
    [[ -x $clean/usr/bin/systemctl ]] ||
        timeout 900 debootstrap --variant=minbase --include=systemd,udev,dbus,adduser,acl bookworm \
            "$clean" ${MIRROR:+"$MIRROR"} >/dev/null
}

booted() {
    inits[$node]=$(pgrep -x systemd -P "$(pgrep -P "${containers[$node]}")") &&
        inside systemctl is-active multi-user.target
}

# Boots the system in $work/$node. It may read the clock's state, which it lacks the capability to set.
boot() {
    (
        for group in $(cgroups); do
            mkdir "$group"
            echo $BASHPID >"$group/cgroup.procs"
        done
        exec timeout -k 10 600 systemd-nspawn --quiet --boot --directory "$work/$node" \
            --machine "macrotick-$$-$node" --private-network --drop-capability=CAP_SYS_TIME \
            --system-call-filter='adjtimex clock_adjtime' --register=no --keep-unit --link-journal=no --console=read-only
    ) </dev/null >"$work/$node.console" 2>&1 &
    containers[$node]=$!
    soon booted
    local capabilities cap_sys_time=25
    capabilities=$(sed -n 's/^CapBnd:\s*/0x/p' "/proc/${inits[$node]}/status")
    (((capabilities >> cap_sys_time & 1) == 0)) || fail "$node could set the host's clock"
}

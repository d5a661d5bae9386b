#!/bin/sh
# Usage: mount-data.sh MOUNT_POINT
# Backs the folders that the agent writes with a data partition. Needs only a busybox userland.
set -eu
umask 022
data=${1:?name the mount point of the data partition}/board-agent
status=0

# Makes $2 with the mode and owner of $1, which it will stand in for.
make_like() {
  [ ! -d "$2" ] || return 0
  mkdir -p "$2.new" && chmod "$(stat -c %a "$1")" "$2.new" && chown "$(stat -c %u:%g "$1")" "$2.new" &&
    mv "$2.new" "$2"
}

# Nothing of the image shows through, so boards flashed from it share no secret.
replace() {
  make_like "$1" "$data/files$1" && mount -o bind "$data/files$1" "$1"
}

# The image's own files show through, those of a later image too, which an index would refuse.
# A partition that has gone read-only still gives what was stored.
overlay() {
  plain=index=off,xino=off,redirect_dir=off,metacopy=off
  make_like "$1" "$data/files$1" && mkdir -p "$data/work$1" || return 1
  mount -t overlay -o "$plain,lowerdir=$1,upperdir=$data/files$1,workdir=$data/work$1" board-agent "$1" ||
    mount -t overlay -o "ro,$plain,lowerdir=$data/files$1:$1" board-agent "$1"
}

keep() {
  how=$1
  shift
  for folder in "$@"; do
    # A folder that is missing from a read-only root belongs to a daemon that is not installed.
    [ -d "$folder" ] || mkdir -p "$folder" 2>/dev/null || continue
    if grep -qF " $folder " /proc/mounts; then continue; fi
    case $how in
      replace) replace "$folder" ;;
      overlay) overlay "$folder" ;;
    esac || {
      echo "Could not keep $folder in $data." >&2
      status=1
    }
  done
}

# The agent may read keys that the integrator keeps in this folder, but not what is mounted from it.
mkdir -p "$data"
{ mkdir -p "$data/files" "$data/work" && chmod 700 "$data/files" "$data/work" && chmod 711 "$data"; } || true
keep replace /var/lib/board-agent /var/lib/board-agent-helper /var/lib/bluetooth \
  /var/lib/NetworkManager /var/lib/systemd/rfkill /var/lib/systemd/timesync
keep overlay /etc/systemd/network /etc/systemd/timesyncd.conf.d /etc/wpa_supplicant/board-agent \
  /etc/NetworkManager /var/lib/connman
sync

# These units cannot be enabled on a read-only root. Each radio's file stands for that.
for file in /etc/wpa_supplicant/board-agent/*.conf; do
  grep -qs '^network=' "$file" || continue
  systemctl --runtime --no-reload --quiet enable "board-agent-wifi@$(basename "$file" .conf).service"
  systemctl --no-block start "board-agent-wifi@$(basename "$file" .conf).service"
done
exit $status

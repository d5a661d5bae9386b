#!/bin/sh
# Installs, upgrades or removes board-agent on a systemd board. Needs only a busybox userland.
set -eu
umask 022
PATH=$PATH:/usr/sbin:/sbin

release=$(cd "$(dirname "$0")" && pwd)
user=board-agent
data_unit=/usr/lib/systemd/system/board-agent-data.service
# Where systemd looks for programs; a node that is elsewhere would not be found by the service.
service_path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

usage() {
  cat <<'USAGE'
Usage: ./install.sh [OPTION...]   install or upgrade; settings, state and options are kept
       ./install.sh --uninstall   remove the agent; settings and state are kept
       ./install.sh --purge       remove the agent, its settings and its state

  --root-profile          for images without polkit: run as root, in the same sandbox
  --polkit-profile        go back to running as the user board-agent (the default)
  --data-partition DIR    for a root that will be read-only: from the next boot on, keep state
                          and network settings on the partition that is mounted at DIR

Network settings and NTP servers that were set through the agent always stay in force.
USAGE
}

fail() {
  echo "install.sh: $*" >&2
  exit 1
}

# The lines of deploy/files for the parts that the pattern $1 names.
manifest() {
  grep -E "^($1) " "$release/deploy/files"
}

check_board() {
  [ "$(id -u)" = 0 ] || fail "run this as root"
  [ -d /run/systemd/system ] || fail "this system does not run systemd"
  [ -w /usr/lib ] || fail "the root is read-only; first run: mount -o remount,rw /"
  [ -f "$release/deploy/files" ] || fail "run the install.sh of an unpacked release (npm run dist)"
}

check_release_runs() {
  node=$(PATH=$service_path command -v node) || fail "node is not in $service_path"
  "$node" -e '
    const [major, minor] = process.versions.node.split(".").map(Number);
    process.exit(major > 20 || (major === 20 && minor >= 11) ? 0 : 1);
  ' || fail "Node 20.11 or later is needed; this is $("$node" --version)"
  BOARD_AGENT_PROFILE=$profile "$node" "$release/lib/board-agent.cjs" check >/dev/null ||
    fail "mend the settings first; nothing was changed"
}

has_group() {
  grep -q "^$1:" /etc/group
}

create_user() {
  if command -v useradd >/dev/null; then
    for group in input systemd-journal $user; do has_group "$group" || groupadd --system "$group"; done
    id $user >/dev/null 2>&1 ||
      useradd --system --gid $user --no-create-home --home-dir /var/lib/$user --shell /bin/false $user
  else
    for group in input systemd-journal $user; do has_group "$group" || addgroup -S "$group"; done
    id $user >/dev/null 2>&1 || adduser -S -D -H -G $user -h /var/lib/$user -s /bin/false $user
  fi
}

# Renamed into place, so that a power cut leaves no file half written.
put() {
  mkdir -p "$(dirname "$3")"
  case $1 in
    folder) mkdir -p "$3" ;;
    link) ln -sf "$2" "$3" ;;
    *)
      case $3 in
        "$data_unit") sed -E "s#([ =])/data( |\$)#\\1$data\\2#" "$release/$2" >"$3.new" ;;
        *) cp "$release/$2" "$3.new" ;;
      esac
      chmod "$1" "$3.new"
      sync
      mv -f "$3.new" "$3"
      ;;
  esac
}

remove_parts() {
  manifest "$1" | while read -r _ mode _ to; do
    if [ "$mode" = folder ] || is_still_needed "$to"; then continue; fi
    rm -f "$to"
    case $to in */board-agent*.d/*) rmdir "$(dirname "$to")" 2>/dev/null || true ;; esac
  done
}

stop_units() {
  systemctl stop board-agent.service 2>/dev/null || true
  # Waits for an open network trial to be undone, while the means to do it are still there.
  [ ! -e /var/lib/board-agent-helper/trial.json ] || systemctl start board-agent-undo.service ||
    fail "a network change could not be undone; see journalctl -u board-agent-undo"
  for unit in board-agent-helper.socket board-agent-helper.service; do
    systemctl stop "$unit" 2>/dev/null || true
  done
}

# What brings the saved networks up at boot has to outlive the agent.
is_still_needed() {
  case $1 in
    */board-agent-wifi@.service)
      [ -e $data_unit ] || ls /etc/systemd/system/*.wants/board-agent-wifi@* >/dev/null 2>&1
      ;;
    *) false ;;
  esac
}

# From the next boot on, the data partition hides these folders.
move_state_to_data() {
  if ! grep -qF " $data " /proc/mounts; then
    echo "$data is not mounted, so after the next boot the board has no tokens and a new certificate." >&2
    return
  fi
  mkdir -p "$data/board-agent/files/var/lib"
  chmod 700 "$data/board-agent/files"
  chmod 711 "$data/board-agent"
  for folder in /var/lib/board-agent /var/lib/board-agent-helper /var/lib/bluetooth /var/lib/NetworkManager; do
    copy=$data/board-agent/files$folder
    if [ ! -d $folder ] || [ -e "$copy" ]; then continue; fi
    rm -rf "$copy.new"
    cp -a $folder "$copy.new"
    sync
    mv "$copy.new" "$copy"
    echo "Copied $folder to $data. What changes there before the next boot is not kept."
  done
}

install_agent() {
  check_release_runs
  create_user
  manifest "core|wifi|$profile${data:+|data}" | while read -r _ mode from to; do put "$mode" "$from" "$to"; done
  manifest settings | while read -r _ mode from to; do [ -e "$to" ] || put "$mode" "$from" "$to"; done
  if [ "$profile" = root ]; then remove_parts polkit; else remove_parts root; fi
  [ -z "$data" ] || move_state_to_data
  systemctl --quiet --no-reload enable board-agent.service ${data:+board-agent-data.service}
  # Earlier releases were enabled there, which made the boot wait for them.
  rm -f /etc/systemd/system/multi-user.target.wants/board-agent.service
  systemctl daemon-reload
  systemctl reload dbus.service
  sync
  systemctl stop board-agent-helper.service 2>/dev/null || true
  # The helper of earlier releases kept this.
  rm -f /var/lib/board-agent-helper/.startup-cache
  # One call, whose jobs go on even if this shell's connection drops. It ends when the agent answers.
  systemctl restart board-agent-helper.socket board-agent.service || {
    journalctl --no-pager -n 20 -u board-agent.service >&2 || true
    fail "the agent did not start"
  }
  echo "board-agent is running. Its settings are in /etc/board-agent/config.toml."
  echo "Try: curl --unix-socket /run/board-agent/api.sock http://localhost/v1/capabilities"
  [ "$profile" = root ] || systemctl cat polkit.service >/dev/null 2>&1 ||
    echo "polkit is missing, so the agent can read but change little. Install it, or use --root-profile." >&2
}

remove_agent() {
  stop_units
  systemctl --quiet --no-reload disable board-agent.service 2>/dev/null || true
  # The part "data" stays: the network settings are behind its mounts.
  remove_parts 'core|wifi|polkit|root'
  rmdir /usr/lib/board-agent 2>/dev/null || true
  rm -rf /run/board-agent /run/board-agent-grants
  systemctl daemon-reload
  systemctl reset-failed 'board-agent*'
  # The next account to get this number must not inherit the tokens.
  [ ! -d /var/lib/$user ] || chown -R 0:0 /var/lib/$user
  if id $user >/dev/null 2>&1; then userdel $user 2>/dev/null || deluser $user; fi
  if has_group $user; then groupdel $user 2>/dev/null || delgroup $user; fi
}

# What an earlier installation chose holds unless an option changes it.
read_options() {
  profile=polkit
  [ ! -e /usr/lib/systemd/system/board-agent.service.d/10-root-profile.conf ] || profile=root
  data=$(sed -n 's/^ExecStart=.* //p' $data_unit 2>/dev/null || true)
  while [ $# -gt 0 ]; do
    case $1 in
      --root-profile) profile=root ;;
      --polkit-profile) profile=polkit ;;
      --data-partition)
        data=${2:-}
        data=${data%/}
        [ -d "$data" ] || fail "--data-partition needs the folder where it is mounted, such as /data"
        echo "$data" | grep -qE '^(/[A-Za-z0-9_.-]+)+$' ||
          fail "--data-partition needs a full path of letters, digits and . _ - characters"
        shift
        ;;
      *)
        usage >&2
        exit 2
        ;;
    esac
    shift
  done
}

case $* in
  --uninstall)
    check_board
    remove_agent
    echo "board-agent is removed. /etc/board-agent and /var/lib/board-agent are kept; --purge deletes them."
    ;;
  --purge)
    check_board
    remove_agent
    rm -rf /etc/board-agent
    for folder in /var/lib/board-agent /var/lib/board-agent-helper; do
      # With a data partition the folder itself is a mount point, and stays.
      [ ! -d $folder ] || find $folder -mindepth 1 -maxdepth 1 -exec rm -rf {} +
      rmdir $folder 2>/dev/null || true
    done
    echo "board-agent is removed, with its settings and state."
    ;;
  -h | --help) usage ;;
  *)
    read_options "$@"
    check_board
    install_agent
    ;;
esac

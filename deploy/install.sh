#!/bin/sh
# Installs, upgrades or removes board-agent on a systemd board. Needs only a busybox userland.
set -eu
umask 022
PATH=$PATH:/usr/sbin:/sbin

release=$(cd "$(dirname "$0")" && pwd)
user=board-agent
# Where systemd looks for programs; a node that is elsewhere would not be found by the service.
service_path=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

usage() {
  cat <<'USAGE'
Usage: ./install.sh               install or upgrade; settings and state are kept
       ./install.sh --uninstall   remove the agent; settings and state are kept
       ./install.sh --purge       remove the agent, its settings and its state
Network settings and NTP servers that were set through the agent always stay in force.
USAGE
}

fail() {
  echo "install.sh: $*" >&2
  exit 1
}

manifest() {
  grep -v '^#' "$release/deploy/files"
}

check_board() {
  [ "$(id -u)" = 0 ] || fail "run this as root"
  [ -d /run/systemd/system ] || fail "this system does not run systemd"
  [ -f "$release/deploy/files" ] || fail "run the install.sh of an unpacked release (npm run dist)"
}

check_release_runs() {
  node=$(PATH=$service_path command -v node) || fail "node is not in $service_path"
  "$node" -e '
    const [major, minor] = process.versions.node.split(".").map(Number);
    process.exit(major > 20 || (major === 20 && minor >= 11) ? 0 : 1);
  ' || fail "Node 20.11 or later is needed; this is $("$node" --version)"
  "$node" "$release/lib/board-agent.cjs" check >/dev/null ||
    fail "mend the settings first; nothing was changed"
}

has_group() {
  grep -q "^$1:" /etc/group
}

create_user() {
  if command -v useradd >/dev/null; then
    for group in input $user; do has_group "$group" || groupadd --system "$group"; done
    id $user >/dev/null 2>&1 ||
      useradd --system --gid $user --no-create-home --home-dir /var/lib/$user --shell /bin/false $user
  else
    for group in input $user; do has_group "$group" || addgroup -S "$group"; done
    id $user >/dev/null 2>&1 || adduser -S -D -H -G $user -h /var/lib/$user -s /bin/false $user
  fi
}

# Renamed into place, so that a power cut leaves no file half written.
put() {
  mkdir -p "$(dirname "$3")"
  cp "$release/$2" "$3.new"
  chmod "$1" "$3.new"
  sync
  mv -f "$3.new" "$3"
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

# The unit that gives wpa_supplicant its saved networks at boot has to outlive the agent.
is_still_needed() {
  case $1 in
    */board-agent-wifi@.service) ls /etc/systemd/system/*.wants/board-agent-wifi@* >/dev/null 2>&1 ;;
    *) false ;;
  esac
}

install_agent() {
  check_release_runs
  create_user
  manifest | while read -r mode from to; do put "$mode" "$from" "$to"; done
  ln -sf ../lib/board-agent/board-agent.cjs /usr/bin/board-agent
  mkdir -p /etc/board-agent/config.d
  [ -e /etc/board-agent/config.toml ] || put 644 config/config.toml /etc/board-agent/config.toml
  systemctl daemon-reload
  systemctl reload dbus.service
  systemctl --quiet enable board-agent.service
  sync
  systemctl stop board-agent-helper.service 2>/dev/null || true
  # One job, which goes on even if this shell's connection drops. It ends when the agent answers.
  systemctl restart board-agent.service || {
    journalctl --no-pager -n 20 -u board-agent.service >&2 || true
    fail "the agent did not start"
  }
  echo "board-agent is running. Its settings are in /etc/board-agent/config.toml."
  echo "Try: curl --unix-socket /run/board-agent/api.sock http://localhost/v1/capabilities"
  systemctl cat polkit.service >/dev/null 2>&1 ||
    echo "polkit is missing, so the agent can read but change little. Install it." >&2
}

remove_agent() {
  stop_units
  systemctl --quiet disable board-agent.service 2>/dev/null || true
  manifest | while read -r _ _ to; do is_still_needed "$to" || rm -f "$to"; done
  rm -rf /usr/bin/board-agent /usr/lib/board-agent /run/board-agent /run/board-agent-grants
  systemctl daemon-reload
  systemctl reset-failed 'board-agent*'
  # The next account to get this number must not inherit the tokens.
  [ ! -d /var/lib/$user ] || chown -R 0:0 /var/lib/$user
  if id $user >/dev/null 2>&1; then userdel $user 2>/dev/null || deluser $user; fi
  if has_group $user; then groupdel $user 2>/dev/null || delgroup $user; fi
}

[ $# -le 1 ] || set -- --too-many
case ${1:-} in
  '')
    check_board
    install_agent
    ;;
  --uninstall)
    check_board
    remove_agent
    echo "board-agent is removed. /etc/board-agent and /var/lib/board-agent are kept; --purge deletes them."
    ;;
  --purge)
    check_board
    remove_agent
    rm -rf /etc/board-agent /var/lib/board-agent /var/lib/board-agent-helper
    echo "board-agent is removed, with its settings and state."
    ;;
  -h | --help) usage ;;
  *)
    usage >&2
    exit 2
    ;;
esac

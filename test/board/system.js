import { readFileSync } from 'node:fs';
import { Client } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { onAccessPoint, onLaptop } from './namespaces.js';
import { startBluetoothControllers, tokenOf } from './provision.js';
import { VirtualBoard } from './virtual-board.js';

// With no server to ask. Debian's BusyBox has no ntpd, so this is the only other client here.
const CHRONYD = '/opt/chrony/usr/sbin/chronyd -n -u root -f /dev/null';

function fields(output) {
  return Object.fromEntries(output.split('\n').map((line) => line.split(/=(.*)/, 2)));
}

const getAll = (path, name) =>
  `busctl --json=short call org.bluez ${path} org.freedesktop.DBus.Properties GetAll s ${name}`;

function busProperties(output) {
  const [properties] = JSON.parse(output).data;
  return Object.fromEntries(Object.entries(properties).map(([name, { data }]) => [name, data]));
}

/** What the scenarios do and see from outside the agent, with the system's own tools. */
function realSystem(board) {
  const run = (command) => board.run(command);
  const adapterOn = (id) => `org.bluez /org/bluez/${id} org.bluez.Adapter1`;
  const rfkillOf = (id) => `$(rfkill -rno ID,DEVICE | sed -n 's/ ${id}$//p')`;
  /** ConnMan is its own resolver; the others tell systemd-resolved. */
  const resolverSetting = async (name, verb, property) => {
    const service = `ethernet_$(tr -d : </sys/class/net/${name}/address)_cable`;
    const fromConnman = `connmanctl services ${service} | sed -n 's/^  ${property} = \\[\\(.*\\)\\]/\\1/p'`;
    const fromResolved = `resolvectl ${verb} ${name} | sed 's/^[^)]*)://'`;
    const list = await run(
      `if systemctl -q is-active connman; then ${fromConnman}; else ${fromResolved}; fi`,
    );
    return list.split(/[\s,]+/).filter(Boolean);
  };
  return {
    unitState: (name) => run(`systemctl show -P ActiveState ${name}`),
    unitFileState: (name) => run(`systemctl show -P UnitFileState ${name}`),
    systemctl: (verb, name) =>
      run(`systemctl reset-failed ${name} 2>/dev/null || true; systemctl --quiet ${verb} ${name}`),
    freeze: (name) => run(`systemctl kill --kill-who=main -s STOP ${name}`),
    killAndRestart: (name) =>
      run(
        `systemctl kill --kill-who=main -s KILL ${name}; systemctl reset-failed ${name}; systemctl restart ${name}`,
      ),

    async time() {
      const { Timezone, NTP, LocalRTC, Now } = fields(
        await run('timedatectl show; date +Now=%s%3N'),
      );
      return {
        now: Number(Now),
        timezone: Timezone,
        ntp: NTP === 'yes',
        localRtc: LocalRTC === 'yes',
      };
    },
    async ntpServers() {
      const servers = await run('timedatectl show-timesync -p SystemNTPServers --value');
      return servers.split(' ').filter(Boolean);
    },
    setTimezone: (zone) => run(`timedatectl set-timezone ${zone}`),
    stopTimedated: () => run('systemctl stop systemd-timedated'),
    /** Enables and starts chrony under that name, unknown to timedated. Returns what brings timesyncd back. */
    async installNtpClient(name) {
      const file = `/etc/systemd/system/${name}`;
      await board.write(
        file,
        `[Unit]\nConflicts=systemd-timesyncd.service\n[Service]\nExecStart=${CHRONYD}\n[Install]\nWantedBy=multi-user.target\n`,
      );
      await run(`systemctl -q enable --now ${name}`);
      return () =>
        run(`systemctl stop ${name} systemd-timedated; systemctl -q --no-reload disable ${name}
          systemctl reset-failed ${name} 2>/dev/null || true
          rm -rf ${file} /etc/systemd/ntp-units.d; systemctl -q enable --now systemd-timesyncd`);
    },

    names: async () => ({
      hostname: await run('uname -n'),
      pretty: await run('hostnamectl --pretty'),
    }),
    setHostname: (name) => run(`hostnamectl --static set-hostname ${name}`),
    readFile: (path) => run(`cat ${path}`),
    writeFile: (path, text) => board.write(path, `${text}\n`),
    remove: (path) => run(`rm -rf ${path}`),
    readLink: (path) => run(`readlink ${path}`),
    link: (path, target) => run(`mkdir -p $(dirname ${path}); ln -sfn ${target} ${path}`),
    copy: (from, to) => run(`cp --remove-destination ${from} ${to}`),

    async inhibit(who, why) {
      await run(
        `systemd-run -q -u inhibitor systemd-inhibit --what=shutdown --who='${who}' --why='${why}' sleep infinity`,
      );
      const listed = async () => (await run('systemd-inhibit --list')).includes(who);
      await eventually('the inhibitor', listed);
      return async () => {
        await run('systemctl stop inhibitor');
        await eventually('the inhibitor to go', async () => !(await listed()));
      };
    },

    adapter: async (id) =>
      busProperties(await run(getAll(`/org/bluez/${id}`, 'org.bluez.Adapter1'))),
    async device(id, address) {
      const path = `/org/bluez/${id}/dev_${address.replaceAll(':', '_')}`;
      const { status, output } = await board.attempt(getAll(path, 'org.bluez.Device1'));
      return status === 0 ? busProperties(output) : null;
    },
    setAdapterAlias: (id, alias) => run(`busctl set-property ${adapterOn(id)} Alias s '${alias}'`),
    softBlock: (id) => run(`rfkill block ${rfkillOf(id)}`),
    isBlocked: async (id) =>
      /\bblocked/.test(await run(`rfkill -rno SOFT,HARD list ${rfkillOf(id)}`)),
    // A virtual controller has no switch, so its sysfs file is covered with one that says so.
    async hardBlock(id) {
      const file = `/sys/class/bluetooth/${id}/rfkill*/hard`;
      await run(`echo 1 >/run/hard-block; mount --bind /run/hard-block ${file}`);
      return () => run(`umount ${file}`);
    },
    unplugAdapters: () => run('systemctl stop btvirt'),
    plugAdapters: () => startBluetoothControllers(board),

    async addresses(name) {
      const [link] = JSON.parse(await run(`ip -j address show dev ${name}`));
      return link.addr_info.map(({ local, prefixlen }) => `${local}/${prefixlen}`);
    },
    async gateway(name, family = 4) {
      const routes = JSON.parse(await run(`ip -j -${family} route show default`));
      // The kernel joins IPv6 routes with the same metric into one with several next hops.
      const hops = routes.flatMap((route) => route.nexthops ?? route);
      const gateway = hops.find(({ dev }) => dev === name)?.gateway;
      if (gateway || (await board.attempt('systemctl -q is-active connman')).status !== 0)
        return gateway ?? null;
      // Of two cables, ConnMan gives only one a default route. The other has a route to its gateway.
      const direct = JSON.parse(await run(`ip -j -${family} route show dev ${name}`));
      return direct.find(({ dst }) => !/\/|default|^0\./.test(dst))?.dst ?? null;
    },
    routeMetric: async (name) =>
      JSON.parse(await run(`ip -j route show default dev ${name}`))[0].metric,
    dns: (name) => resolverSetting(name, 'dns', 'Nameservers'),
    searchDomains: (name) => resolverSetting(name, 'domain', 'Domains'),
    async reachableAt(address) {
      const port = { '10.0.2.15': 'lease', '10.0.2.50': 'static' }[address];
      if (port) return new Client({ url: board.url(port) }).answers();
      const ask = address.startsWith('10.0.7.') ? onAccessPoint : onLaptop;
      return (await ask(board, `curl -fsm 3 http://${address}:8080/healthz`)).status === 0;
    },

    async joinedSsidHex() {
      const escaped = /^\tSSID: (.*)$/m.exec(await run('iw dev wlan0 link'))?.[1];
      const bytes = escaped?.replace(/\\x(..)/g, (_, code) =>
        String.fromCharCode(parseInt(code, 16)),
      );
      return bytes && Buffer.from(bytes, 'latin1').toString('hex');
    },
    isWifiBlocked: async () =>
      (await run('cat /sys/class/net/wlan0/phy80211/rfkill*/soft')) === '1',
    agentRecords: () => run('journalctl -b -o cat -u "board-agent*"; cat /var/lib/board-agent/*'),

    log: (identifier, lines) =>
      board.run(
        `systemd-cat -t ${identifier} cat; journalctl --sync`,
        lines.map(([priority, line]) => `<${priority}>${line}\n`).join(''),
      ),
    journalReaders: async () =>
      Number((await board.attempt('pgrep -cxu board-agent journalctl')).output),

    restartAgent: () => run('systemctl restart board-agent'),
  };
}

/** The board that `BOARD_FOLDER` names. It is powered on if it is off. */
export async function currentBoard() {
  if (!process.env.BOARD_FOLDER) throw new Error('Run this through "npm run test:board".');
  const board = new VirtualBoard(process.env.BOARD_FOLDER);
  if (!board.pid) await board.powerOn();
  const client = new Client({ url: board.url(), token: tokenOf(board) });
  await eventually('the agent to answer', () => client.answers());
  const api = await client.withContract(JSON.parse(readFileSync(board.path('openapi.json'))));
  return { board, api, system: realSystem(board) };
}

/** Restarts the agent with these settings, in place of those of the last call. */
export async function useSettings(board, toml) {
  await board.write('/etc/board-agent/config.d/50-one-test.toml', toml);
  await board.run('systemctl restart board-agent');
}

/** The exit status of `board-agent doctor`, its findings, and the last fault of each feature. */
export async function runDoctor(board) {
  const { status, output } = await board.attempt('board-agent doctor --json');
  const { findings } = JSON.parse(output);
  const faults = findings.filter((finding) => finding.status === 'fault');
  return { status, findings, faults: Object.fromEntries(faults.map((one) => [one.feature, one])) };
}

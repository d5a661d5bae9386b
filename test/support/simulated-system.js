import { copyFileSync, mkdirSync, readlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { eventually } from './wait.js';

/** What the scenarios do and see from outside the agent. test/board/system.js is the real one. */
export function simulatedSystem(simulation, logs) {
  const { board } = simulation;
  const { systemd, timedated, hostnamed, bluetoothd, logind, kernel } = board;
  const job = (verb, name) => new Promise((resolve) => systemd.queue(verb, name, resolve));
  return {
    unitState: (name) => systemd.units.get(name)?.state.split('/')[0] ?? 'inactive',
    unitFileState: (name) => systemd.units.get(name).fileState,
    async systemctl(verb, name) {
      await (verb.endsWith('able') ? systemd.setEnabled(name, verb === 'enable') : job(verb, name));
      // The real one ends after systemd's reply, by which time the signals have crossed the bus.
      const ping = { path: '/', interface: 'org.freedesktop.DBus.Peer', member: 'Ping' };
      if (systemd.running) await systemd.callOut({ destination: systemd.name, ...ping });
    },

    time: () => ({
      now: Date.now() + timedated.offsetMs,
      timezone: timedated.zone,
      ntp: timedated.ntp,
      localRtc: timedated.localRtc,
    }),
    ntpServers: () =>
      eventually('timesyncd', () => board.timesyncd.running && board.timesyncd.servers),
    setTimezone: (zone) => timedated.start().then(() => timedated.setZone(zone)),
    stopTimedated: () => timedated.stop(),
    /** Enables and starts it, unknown to timedated. Returns what brings timesyncd back. */
    async installNtpClient(name) {
      const timesyncd = 'systemd-timesyncd.service';
      systemd.addUnit(name, name, { fileState: 'enabled' });
      const stopConflict = systemd.unitRunning.add((unit, running) => {
        if (running && unit === timesyncd) systemd.queue('stop', name);
        if (running && unit === name) systemd.queue('stop', timesyncd);
      });
      await job('start', name);
      return async () => {
        stopConflict();
        systemd.units.delete(name);
        board.disk.remove('/etc/systemd/ntp-units.d');
        systemd.setEnabled(timesyncd, true);
        await job('start', timesyncd);
      };
    },

    names: () => ({ hostname: hostnamed.hostname, pretty: hostnamed.pretty }),
    setHostname: (name) => hostnamed.start().then(() => hostnamed.setHostname(name)),
    readFile: (path) => board.disk.read(path).trim(),
    writeFile: (path, text) => board.disk.write(path, text),
    remove: (path) => board.disk.remove(path),
    readLink: (path) => readlinkSync(board.disk.path(path)),
    link(path, target) {
      mkdirSync(dirname(board.disk.path(path)), { recursive: true });
      board.disk.link(path, target);
    },
    copy(from, to) {
      board.disk.remove(to);
      copyFileSync(board.disk.path(from), board.disk.path(to));
    },

    log(SYSLOG_IDENTIFIER, lines) {
      for (const [priority, MESSAGE] of lines)
        board.journal.write({ SYSLOG_IDENTIFIER, _PID: '900', PRIORITY: `${priority}`, MESSAGE });
    },
    journalReaders: () => board.journal.readers,

    inhibit(who, why) {
      logind.inhibitors = [{ who, why, mode: 'block' }];
      return () => (logind.inhibitors = []);
    },

    adapter: (id) => ({ ...bluetoothd.controllers.get(id).state }),
    device(id, address) {
      const known = [...bluetoothd.controllers.get(id).found.values()];
      return known.find(({ neighbour }) => neighbour.address === address)?.state ?? null;
    },
    setAdapterAlias: (id, Alias) => bluetoothd.change(id, { Alias }),
    softBlock: (id) => bluetoothd.setBlock(id, 'soft', true),
    isBlocked: (id) => bluetoothd.isBlocked(id),
    hardBlock(id) {
      bluetoothd.setBlock(id, 'hard', true);
      return () => bluetoothd.setBlock(id, 'hard', false);
    },
    unplugAdapters: () => ['hci0', 'hci1'].forEach((id) => bluetoothd.unplug(id)),
    plugAdapters: () => ['hci0', 'hci1'].forEach((id) => bluetoothd.plug(id)),

    addresses: (name) => kernel.links.get(name).addresses,
    gateway: (name, family = 4) =>
      kernel.links.get(name)[family === 4 ? 'gateway' : 'ipv6Gateway'] ?? null,
    dns: (name) => board.manager.dnsOf(name),
    searchDomains: (name) => board.manager.searchDomainsOf(name),
    routeMetric: (name) => board.manager.routeMetricOf(name),
    reachableAt: (address) =>
      Object.values(kernel.interfaceAddresses()).flat().includes(`${address}/24`),

    joinedSsidHex: () => board.supplicant.joined?.toString('hex'),
    isWifiBlocked: () => board.supplicant.isBlocked('soft'),
    agentRecords: () => `${logs}${board.disk.read('/var/lib/board-agent/network-changes.json')}`,

    async restartAgent() {
      await simulation.stopAgent();
      await simulation.startAgent();
    },
  };
}

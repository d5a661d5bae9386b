// What an image or an administrator does to the simulated NetworkManager, behind the agent's back.
import { randomUUID } from 'node:crypto';
import {
  valuesOf,
  withValues,
} from '../../src/simulator/features/network/networkmanager/settings.ts';
import { State } from '../../src/simulator/features/network/networkmanager/states.ts';
import { toVariants } from '../../src/simulator/stand-in.ts';
import { eventually } from './wait.js';

/** Saves a wired profile. Without an interface, any link may use it. */
export function addProfile({ networkmanager }, id, name) {
  const connection = toVariants({
    id: ['s', id],
    uuid: ['s', randomUUID()],
    type: ['s', '802-3-ethernet'],
    ...(name && { 'interface-name': ['s', name] }),
  });
  return networkmanager.memory.profiles.add({ connection }, 'disk');
}

export function untilActivated({ networkmanager }, name) {
  return eventually(`${name} to be activated`, () => {
    const device = networkmanager.memory.devices.named(name);
    return device?.state === State.activated && device;
  });
}

/** As nmcli spells it: `172.16.0.0/12 src=10.0.2.15 mtu=1280`. */
function parseRoute(text) {
  const [range, ...attributes] = text.split(' ');
  const [dest, prefix] = range.split('/');
  const { src, mtu } = Object.fromEntries(attributes.map((one) => one.split('=')));
  return toVariants({
    dest: ['s', dest],
    prefix: ['u', Number(prefix)],
    ...(src && { src: ['s', src] }),
    ...(mtu && { mtu: ['u', Number(mtu)] }),
  });
}

const fields = {
  'ipv4.dns': ['dns-data', 'as', String],
  'ipv4.routes': ['route-data', 'aa{sv}', parseRoute],
  'connection.permissions': ['permissions', 'as', String],
};

/** `run` and `attempt` as the virtual board has them, for the few commands of the profile scenarios. */
export function networkManagerShell(board) {
  const { networkmanager: manager } = board;
  const find = (id) =>
    manager.memory.profiles.all.find(({ settings }) => valuesOf(settings).connection.id === id);
  const commands = [
    [/^NetworkManager --version$/, () => '1.52.1'],
    [
      /^nmcli connection modify (\w+) (.*)/,
      (id, changes) => {
        let { settings } = find(id);
        for (const [, name, quoted] of changes.matchAll(/(\S+) ('.*?'|".*?"|\S+)/g)) {
          const [key, signature, parse] = fields[name];
          const list = quoted.replace(/['"]/g, '').split(',').filter(Boolean);
          settings = withValues(settings, name.split('.')[0], {
            [key]: [signature, list.map(parse)],
          });
        }
        manager.memory.profiles.update(find(id), settings, 'disk');
      },
    ],
    [
      /^nmcli connection up (\w+)$/,
      async (id) => {
        const name = valuesOf(find(id).settings).connection['interface-name'];
        manager.memory.devices.activate(manager.memory.devices.named(name), find(id));
        await untilActivated(board, name);
      },
    ],
    [
      /^nmcli -e no -g (\S+) connection show (\w+)$/,
      (names, id) => {
        const { ipv4 } = valuesOf(find(id).settings);
        const spell = (one) => (one.dest ? JSON.stringify(Object.entries(one).sort()) : one);
        return names
          .split(',')
          .map((name) => ipv4[fields[name][0]]?.map(spell).join())
          .join('\n');
      },
    ],
    [
      /^ip route show (\S+)$/,
      (range) =>
        (manager.ipConfigsOf('eth0')[0]?.routes ?? [])
          .filter(({ dest, prefix }) => `${dest}/${prefix}` === range)
          .map(({ src, mtu }) => `${range} dev eth0 src ${src} mtu ${mtu}`)
          .join('\n'),
    ],
  ];
  const runOne = (command) => {
    const [pattern, perform] = commands.find(([one]) => one.test(command)) ?? [];
    if (!pattern) throw new Error(`The simulated board cannot run: ${command}`);
    return perform(...pattern.exec(command).slice(1));
  };
  const run = async (script) => {
    let output;
    for (const command of script.split('; ')) output = await runOne(command);
    return output;
  };
  return { run, attempt: async (script) => ({ status: 0, output: await run(script) }) };
}

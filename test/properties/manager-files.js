import assert from 'node:assert/strict';
import fc from 'fast-check';
import { networkFolders } from '../../src/agent/features/network/backends/folders.ts';
import { readBlacklist } from '../../src/agent/features/network/backends/connman/backend.ts';
import { readIfupdownState } from '../../src/agent/features/network/interfaces/interfaces.ts';
import { Disk } from '../../src/simulator/disk.ts';
import { anyOf, checkProperty } from '../support/property.js';

const names = fc.array(fc.stringMatching(/^[a-z][\w.:-]{0,8}$/), { maxLength: 4 });
const lineEnd = anyOf('\n', '\r\n');
const gap = anyOf('', ' ');

export async function managerFiles(t) {
  const disk = new Disk(t.testdir());
  await checkProperty(
    t,
    "ifupdown's state gives the interfaces, and not their logical names",
    [names, names, lineEnd],
    async (debian, busybox, end) => {
      const state = (all) => all.map((name) => `${name}=home${end}`).join('');
      disk.write('/run/network/ifstate', state(debian));
      disk.write('/run/ifstate', state(busybox));
      assert.deepEqual(await readIfupdownState(disk.root), [...debian, ...busybox]);
    },
    30,
  );

  await checkProperty(
    t,
    "ConnMan's blacklist is the last one in [General], or its default",
    [fc.array(names, { maxLength: 2 }), gap, anyOf('', ','), lineEnd],
    async (lists, space, trailing, end) => {
      const line = (all) => `NetworkInterfaceBlacklist${space}=${all.join(`,${space}`)}${trailing}`;
      const decoy = line(['decoy']);
      const lines = ['[General]', ...lists.map(line), `#${decoy}`, '[Other]', decoy];
      disk.write('/etc/connman/main.conf', lines.join(end));
      const usual = ['vmnet', 'vboxnet', 'virbr', 'ifb', 've-', 'vb-', 'ham'];
      assert.deepEqual(await readBlacklist(disk.root), lists.at(-1) ?? usual);
    },
    30,
  );

  // In the order in which NetworkManager reads them.
  const files = [
    '/usr/lib/NetworkManager/conf.d/a.conf',
    '/usr/lib/NetworkManager/conf.d/b.conf',
    '/run/NetworkManager/conf.d/a.conf',
    '/etc/NetworkManager/NetworkManager.conf',
    '/etc/NetworkManager/conf.d/a.conf',
    '/etc/NetworkManager/conf.d/c.conf',
  ];
  disk.write('/etc/NetworkManager/conf.d/z.conf.bak', '[keyfile]\npath=/decoy\n');
  await checkProperty(
    t,
    "NetworkManager's keyfile path is the last one in a file that no namesake hides",
    [fc.tuple(...files.map(() => anyOf(null, 'main', 'keyfile'))), gap, lineEnd],
    async (sections, space, end) => {
      for (const [at, file] of files.entries()) {
        if (sections[at])
          disk.write(file, `[${sections[at]}]${end}path${space}=${space}/data/${at}`);
        else disk.remove(file);
      }
      const isHidden = (at) => (at === 0 && sections[2]) || ([0, 2].includes(at) && sections[4]);
      const last = sections.findLastIndex((one, at) => one === 'keyfile' && !isHidden(at));
      assert.equal(
        await networkFolders.networkmanager(disk.root),
        last < 0 ? '/etc/NetworkManager/system-connections' : `/data/${last}`,
      );
    },
    60,
  );
}

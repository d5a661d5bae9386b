import assert from 'node:assert/strict';
import fc from 'fast-check';
import { throwingScope } from '../support/scope.js';
import { Variant } from '../../src/agent/bus/values.ts';
import { AgentError } from '../../src/agent/core/errors.ts';
import { EventHub } from '../../src/agent/core/events.ts';
import { Prompts } from '../../src/agent/features/bluetooth/prompts.ts';
import { serviceGroups } from '../../src/agent/features/doctor/service-checks.ts';
import { automaticConfig } from '../../src/agent/features/network/interfaces/config.ts';
import { header, headerField } from '../../src/agent/features/network/backends/networkd/files.ts';
import { describeLinks } from '../../src/agent/features/network/backends/networkd/links.ts';
import {
  marksSchema,
  profileSchema,
  readMarks,
  withMarks,
} from '../../src/agent/features/network/backends/networkmanager/profile.ts';
import { Disk } from '../../src/simulator/disk.ts';
import { anyOf, checkProperty, mangled, prose, valueOrRefusal } from '../support/property.js';

const networkFile = fc.stringMatching(/^\/etc\/[\w #=.-]{1,12}\.network$/);

async function eventIds(t) {
  const hub = new EventHub();
  const publish = hub.declare({});
  const ids = Array.from({ length: 30 }, (_, index) => (publish('count', index), hub.lastId));
  await checkProperty(t, 'an event id gives what came after it', [fc.nat(29)], (index) =>
    assert.deepEqual(
      hub.since(ids[index]).map(({ id }) => id),
      ids.slice(index + 1),
    ),
  );
  await checkProperty(
    t,
    'a mangled one gives that, or asks for a resync',
    [mangled(anyOf(...ids))],
    (id) => {
      const after = hub.since(id);
      if (after) assert.equal(after.length, ids.length - Number(id.split('-')[1]));
    },
  );
}

async function passkeys(t) {
  const answer = (kind, passkey) => {
    const prompts = new Prompts({ publish() {}, scope: throwingScope() });
    const decision = prompts.ask('/device', { kind });
    const isOwn = (error) => error.errors?.passkey;
    valueOrRefusal(() => prompts.answer(prompts.list()[0].id, { passkey }), isOwn);
    prompts.withdraw();
    return decision;
  };
  await checkProperty(
    t,
    'a passkey is its number, as a phone shows it too',
    [fc.nat(1_200_000)],
    async (number) => {
      const shown = String(number).padStart(6, '0').replace(/...$/, ' $&');
      for (const given of [number, shown])
        assert.equal(await answer('enter-passkey', given), number < 1e6 ? number : null);
    },
  );
  await checkProperty(
    t,
    'a PIN that is taken is as it was typed, and fit for the bus',
    [prose],
    async (text) => {
      const pin = await answer('enter-pin', text);
      if (pin === null) return;
      assert.equal(pin, text.trim());
      assert.ok(pin.isWellFormed() && !pin.includes('\0') && Buffer.byteLength(pin) <= 16);
    },
  );
}

async function managersRecords(t, disk) {
  await checkProperty(
    t,
    "the head of the agent's networkd file reads back",
    [fc.option(networkFile)],
    async (origin) => {
      disk.write('/own.network', `${header('c0ffee', origin)}[Match]\n# Change: other`);
      const read = (field) => headerField(disk.root, '/own.network', field);
      assert.deepEqual([await read('Change'), await read('Origin')], ['c0ffee', origin]);
    },
    20,
  );
  const network1 = {
    describe: () => Promise.reject(new AgentError('operation_failed', 'not UTF-8')),
    listLinks: async () => [[2, 'eth0']],
  };
  await checkProperty(
    t,
    "networkd's own record of a link is read",
    [networkFile, fc.array(fc.ipV4(), { maxLength: 3 }), anyOf('', '"')],
    async (file, servers, quote) => {
      const fields = {
        NETWORK_FILE_DROPINS: 'x',
        NETWORK_FILE: file,
        MDNS: 'no',
        DNS: servers.join(' '),
      };
      const lines = Object.entries(fields).map(([key, value]) => `${key}=${quote}${value}${quote}`);
      disk.write('/run/systemd/netif/links/2', lines.join('\n'));
      const [{ NetworkFile, DNS }] = await describeLinks({ network1, platform: disk });
      assert.deepEqual([NetworkFile, DNS.map(({ Address }) => Address)], [file, servers]);
    },
    20,
  );

  const original = { config: automaticConfig(), added: false };
  const connection = { uuid: new Variant('s', 'u'), type: new Variant('s', '802-3-ethernet') };
  await checkProperty(
    t,
    "marks on NetworkManager's profile read back, or are dropped if mangled",
    [prose, mangled(fc.constant(JSON.stringify(original)))],
    (change, damaged) => {
      const profile = profileSchema.parse(withMarks({ connection }, { change, original }));
      assert.deepEqual(readMarks(profile), { change, original });
      for (const key of Object.keys(profile.user.data)) profile.user.data[key] = damaged;
      marksSchema.parse(readMarks(profile));
    },
  );
}

async function groups(t, disk) {
  const account = { User: 'agent', Group: '', SupplementaryGroups: [] };
  const systemd1 = { serviceAccount: async () => account };
  const members = fc.array(fc.subarray(['agent', 'agent2', 'my-agent', 'root']), { maxLength: 5 });
  await checkProperty(
    t,
    "the service's groups are those that list its user",
    [members],
    async (all) => {
      disk.write('/etc/group', all.map((names, gid) => `g${gid}:x:${gid}:${names}`).join('\n'));
      const { gids } = await serviceGroups({ platform: disk, systemd1 });
      assert.deepEqual(
        gids,
        all.flatMap((names, gid) => (names.includes('agent') ? gid : [])),
      );
    },
    20,
  );
}

export async function shortRecords(t) {
  const disk = new Disk(t.testdir());
  for (const part of [eventIds, passkeys, managersRecords, groups]) await part(t, disk);
}

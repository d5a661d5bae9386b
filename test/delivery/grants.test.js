// What deploy/ lets the agent do is what its features say that they need, and no more.
import { readFileSync } from 'node:fs';
import { XMLParser } from 'fast-xml-parser';
import t from 'tap';
import { definitions } from '../../src/agent/features.ts';

const deployed = (name) => readFileSync(new URL(`../../deploy/${name}`, import.meta.url), 'utf8');
const sorted = (items) => [...new Set(items)].sort();

const actions = deployed('board-agent.rules').matchAll(/'([\w-]+(?:\.[\w-]+)+)'/g);
t.strictSame(
  sorted([...actions].map(([, id]) => id).filter((id) => !/^polkit\.|\.target$/.test(id))),
  sorted(definitions.flatMap(({ grants }) => grants?.polkit ?? [])),
  'polkit actions',
);

const { allow, deny } = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '' }).parse(
  deployed('board-agent-bus.conf'),
).busconfig.policy;
const calls = definitions.flatMap(({ grants }) => Object.entries(grants?.calls ?? {}));
t.strictSame(
  sorted(
    allow
      .filter((rule) => !rule.receive_sender)
      .map((rule) => `${rule.send_destination} ${rule.send_interface}.${rule.send_member ?? '*'}`),
  ),
  sorted(calls.flatMap(([name, members]) => members.map((member) => `${name} ${member}`))),
  'calls on the bus',
);
t.strictSame(
  sorted(deny.map((rule) => rule.send_destination)),
  sorted(calls.map(([name]) => name)),
  'every other call to those daemons is denied',
);

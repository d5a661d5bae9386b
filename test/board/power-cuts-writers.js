// What test/board/power-cuts.js writes, and what it then expects to find.
import { networkSteps } from '../scenarios/network.js';
import { eventually } from '../support/wait.js';

const ZONES = ['Europe/Berlin', 'Asia/Tokyo', 'America/Lima', 'Africa/Cairo', 'Pacific/Fiji'];
const ADAPTER = '/v1/bluetooth/adapters/hci0';
const MOST_TOKENS = 8;

/** A reply other than the one that acknowledges the write. */
export class Refused extends Error {
  constructor({ status, body }) {
    super(`${status} ${body?.code}: ${body?.detail}`);
    this.status = status;
  }
}

async function accepted(request, status = 200) {
  const reply = await request;
  if (reply.status !== status) throw new Refused(reply);
  return reply.body;
}

/** One stored value. It may be what was last acknowledged, or anything that was asked for since. */
class Setting {
  allowed = [];
  #count = 0;

  constructor(kind, { next, send, read }) {
    Object.assign(this, { kind, next, send, read });
  }

  async write(target) {
    const value = this.next(++this.#count, this.allowed.at(-1));
    this.allowed.push(value);
    await accepted(this.send(target.api, value));
    this.allowed = [value];
  }

  async losses(target) {
    const [allowed, found] = [this.allowed, await this.read(target)];
    this.allowed = [found];
    if (allowed.length === 0 || allowed.includes(found)) return [];
    return [
      `it is ${JSON.stringify(found)}, though ${JSON.stringify(allowed[0])} was acknowledged`,
    ];
  }
}

class Tokens {
  kind = 'tokens';
  #live = new Map();
  #revoked = new Map();
  #lastMade;
  #count = 0;

  async write({ api }, random) {
    if (random() * MOST_TOKENS >= this.#live.size) {
      const name = `cut-${++this.#count}`;
      const { token } = await accepted(api.post('/v1/tokens', { name, role: 'viewer' }), 201);
      this.#live.set(name, token);
      this.#lastMade = name;
    } else {
      const [[name, token]] = this.#live;
      this.#live.delete(name);
      await accepted(api.delete(`/v1/tokens/${name}`), 204);
      this.#revoked.set(name, token);
    }
  }

  async losses({ api }) {
    const losses = [];
    for (const [name, token] of this.#live) {
      const { status } = await api.with({ token }).get('/v1/access');
      if (status !== 200) losses.push(`${name} was made, and gets ${status}`);
    }
    // Trying each revoked secret would count as guessing, so the list answers for all but the last.
    const listed = (await api.read('/v1/tokens')).items.map(({ name }) => name);
    const back = listed.filter((name) => this.#revoked.has(name));
    losses.push(...back.map((name) => `${name} was revoked, and is back`));
    for (const [name, token] of [...this.#revoked].slice(-1)) {
      const { status } = await api.with({ token }).get('/v1/access');
      if (status !== 401) losses.push(`${name} was revoked, and gets ${status}`);
    }
    const records = await api.audit('operation=createToken&limit=5');
    if (this.#lastMade && !records.some(({ request }) => request?.name === this.#lastMade)) {
      losses.push(`the audit lacks the making of ${this.#lastMade}`);
    }
    return losses;
  }
}

/** Each change gives eth0 an address of its own, so the kernel says which one is in force. */
class NetworkChanges {
  kind = 'network';
  #stored = '10.0.2.15/24';
  /** Those of this boot. `states` are what the history may say of one afterwards. */
  #changes = [];
  #count = 0;
  /** How many the power has cut short. */
  interrupted = 0;

  async write(target, random) {
    const steps = networkSteps(target);
    const address = `10.0.2.${100 + (this.#count++ % 150)}/24`;
    const ipv4 = { method: 'static', addresses: [address], gateway: '10.0.2.2' };
    const { id } = await accepted(steps.put({ ipv4 }), 202);
    const change = { id, address, states: ['rolled-back', 'failed'] };
    this.#changes.push(change);
    await steps.past(change, 'applying');
    if (random() < 0.25) return accepted(steps.rollback(change));
    change.states.push('confirmed');
    await accepted(steps.confirm(change));
    change.states = ['confirmed'];
  }

  async losses(target) {
    const history = await eventually('the open change to be undone', async () => {
      const { items } = await target.api.read('/v1/network/changes');
      return items.every(({ endedAt }) => endedAt !== null) && items;
    });
    const losses = [];
    for (const { id, address, states } of this.#changes.splice(0).slice(-history.length)) {
      const { state, reasonCode } = history.find((change) => change.id === id) ?? {};
      if (!states.includes(state)) losses.push(`change ${id} is ${state}, not ${states[0]}`);
      if (state === 'confirmed') this.#stored = address;
      if (reasonCode === 'board_restarted') this.interrupted++;
    }
    const found = await eventually('an address on eth0', async () =>
      (await networkSteps(target).ipv4Of()).join(),
    );
    if (found !== this.#stored) losses.push(`eth0 has ${found}, not ${this.#stored}`);
    return losses;
  }
}

function field(kind, path, next, read) {
  return new Setting(kind, {
    next,
    read,
    send: (api, value) => api.patch(path, { [kind]: value }),
  });
}

/** The writers in one group take turns, and the groups run side by side. */
export function createWriterGroups({ hasBluetooth }) {
  const numbered = (word) => (count) => `${word}-${count}`;
  const flipped = (_, last) => !last;
  const run = (command) => (target) => target.board.run(command);
  const clock = (name) => async (target) => (await target.system.time())[name];
  const names = [
    field('hostname', '/v1/system', numbered('host'), run('uname -n')),
    field('prettyHostname', '/v1/system', numbered('Pump'), run('hostnamectl --pretty')),
  ];
  const time = [
    field('timezone', '/v1/time', (count) => ZONES[count % ZONES.length], clock('timezone')),
    field('localRtc', '/v1/time', flipped, clock('localRtc')),
    field('ntp', '/v1/time', flipped, clock('ntp')),
    new Setting('ntpServers', {
      next: (count) => `10.0.2.${1 + (count % 250)}`,
      send: (api, server) => api.patch('/v1/time', { ntpServers: [server] }),
      read: async ({ api }) => (await api.read('/v1/time')).ntpServers.join(),
    }),
  ];
  const unit = new Setting('unit', {
    next: (_, last) => (last === 'enabled' ? 'disabled' : 'enabled'),
    send: (api, state) => api.post(`/v1/units/kiosk.service/${state.slice(0, -1)}`),
    read: ({ system }) => system.unitFileState('kiosk.service'),
  });
  const aliasOf = async ({ system }) => (await system.adapter('hci0')).Alias;
  const bluetooth = hasBluetooth ? [[field('alias', ADAPTER, numbered('Radio'), aliasOf)]] : [];
  return [[new Tokens()], names, time, [unit], [new NetworkChanges()], ...bluetooth];
}

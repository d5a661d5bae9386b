import { problem } from '../support/client.js';
import { eventually } from '../support/wait.js';

export const LEASE = '10.0.2.15';
export const STATIC = '10.0.2.50';
export const staticIpv4 = { method: 'static', addresses: [`${STATIC}/24`], gateway: '10.0.2.2' };

/** Steps that network tests share. */
export function networkSteps({ api, system }) {
  const steps = {
    put: (body, name = 'eth0') => api.put(`/v1/network/interfaces/${name}/config`, body),
    reset: (name = 'eth0') => api.delete(`/v1/network/interfaces/${name}/config`),
    read: (name = 'eth0') => api.read(`/v1/network/interfaces/${name}`),
    confirm: ({ id }) => api.post(`/v1/network/changes/${id}/confirm`),
    rollback: ({ id }) => api.post(`/v1/network/changes/${id}/rollback`),
    ipv4Of: async (name = 'eth0') =>
      (await system.addresses(name)).filter((cidr) => !cidr.includes(':')).sort(),

    /** Waits for a change to get past the states that are given. */
    past: ({ id }, ...states) =>
      eventually(
        `change ${id} to get past ${states}`,
        async () => {
          const change = await api.read(`/v1/network/changes/${id}`);
          return !states.includes(change.state) && change;
        },
        120_000,
      ),
    ended: (change) => steps.past(change, 'applying', 'pending'),

    /** Returns the change that a request began, once it is pending. */
    async pending(request) {
      const { status, body } = await request;
      if (status !== 202) throw new Error(`The change was refused: ${body.detail}`);
      const change = await steps.past(body, 'applying');
      if (change.state !== 'pending')
        throw new Error(`The change is ${change.state}: ${change.reason}`);
      return change;
    },
    tryOut: (body, name) => steps.pending(steps.put(body, name)),

    /** Waits until eth0 has this IPv4 address alone, and the agent answers there. */
    async untilAt(address) {
      await eventually(
        `eth0 to have only ${address}`,
        async () => `${await steps.ipv4Of()}` === `${address}/24`,
      );
      return eventually(`an answer at ${address}`, () => system.reachableAt(address));
    },
  };
  return steps;
}

/** `backend` names the manager; the tests are the same for each, but for what ConnMan cannot do. */
export async function networkScenarios(t, target, backend = 'networkd') {
  const { api, system } = target;
  const { put, reset, pending, read, confirm, rollback, ipv4Of, ended, tryOut, untilAt } =
    networkSteps(target);

  await untilAt(LEASE);
  const imageConfig = (await read()).config;

  await t.test('lists the interfaces', async (t) => {
    const { items } = await api.read('/v1/network/interfaces');
    t.has(
      items.find(({ name }) => name === 'lo'),
      { type: 'loopback', configurable: false },
    );
    const eth0 = items.find(({ name }) => name === 'eth0');
    t.has(eth0, {
      type: 'ethernet',
      backend,
      claimedBy: [backend],
      configSource: 'image',
      carrier: true,
      configurable: true,
      config: { ipv4: { method: 'dhcp' } },
    });
    t.ok(eth0.addresses.includes(`${LEASE}/24`));
    t.match(eth0.mac, /^52:54:00:12:34:/);
    t.match(
      await api.get('/v1/network/interfaces/eth9'),
      problem(404, 'not_found', { detail: /eth0, eth1/ }),
    );
  });

  await t.test('refuses bad settings before touching anything', async (t) => {
    const before = await api.read('/v1/network/changes');
    const refusals = [
      [{ addresses: ['10.0.2.500/24'] }, 'ipv4.addresses[0]', /not an IP address/],
      [{ addresses: ['10.0.2.0/24'] }, 'ipv4.addresses[0]', /network address/],
      [{ addresses: ['10.0.2.255/24'] }, 'ipv4.addresses[0]', /broadcast address/],
      [{ gateway: '10.0.7.1' }, 'ipv4.gateway', /outside the subnet/],
      [{ addresses: ['10.0.3.15/24'], gateway: null }, 'ipv4.addresses[0]', /held by eth1/],
    ];
    for (const [change, field, cause] of refusals) {
      const reply = await put({ ipv4: { ...staticIpv4, ...change } });
      t.match(reply, problem(400, 'invalid_request', { errors: { [field]: cause } }));
    }
    t.strictSame(await api.read('/v1/network/changes'), before);
    t.strictSame(await ipv4Of(), [`${LEASE}/24`]);
  });

  await t.test('a static address answers, and reverts when it is not confirmed', async (t) => {
    const events = await api.events(t, '?topics=network');
    const reply = await put({ ipv4: staticIpv4, confirmWithinSeconds: 6 });
    t.has(reply, { status: 202, body: { state: 'applying', interface: 'eth0', secondsLeft: 6 } });
    await events.next('network.change.pending');
    await untilAt(STATIC);
    t.match(await ended(reply.body), {
      state: 'rolled-back',
      reason: /not confirmed within 6 s/,
      secondsLeft: null,
    });
    await untilAt(LEASE);
    t.match(await confirm(reply.body), problem(409, 'change_closed', { detail: /too late/ }));
    await events.next('network.change.rolled-back');
    await events.next('network.interface.changed', ({ addresses }) =>
      addresses.includes(`${STATIC}/24`),
    );
  });

  await t.test('a confirmed change stays, and a later rollback returns to it', async (t) => {
    const ipv6 = { method: 'static', addresses: ['2001:DB8:0::50/64'], gateway: '2001:db8::1' };
    const change = await tryOut({ ipv4: staticIpv4, ipv6, dns: ['10.0.2.3', '10.0.2.4'] });
    t.match(
      await put({ ipv4: { method: 'dhcp' } }, 'eth1'),
      problem(409, 'change_pending', { detail: change.id }),
    );
    for (const attempt of ['first', 'again']) {
      t.has(await confirm(change), { status: 200, body: { state: 'confirmed' } }, attempt);
    }
    t.match(await rollback(change), problem(409, 'change_closed'));

    const isInForce = async () => {
      await untilAt(STATIC);
      t.ok((await system.addresses('eth0')).includes('2001:db8::50/64'));
      t.equal(await system.gateway('eth0'), '10.0.2.2');
      await eventually(
        'the IPv6 route',
        async () => (await system.gateway('eth0', 6)) === '2001:db8::1',
      );
      await eventually(
        'the DNS servers',
        async () => `${await system.dns('eth0')}` === '10.0.2.3,10.0.2.4',
      );
      // Of two cables, ConnMan gives only the one that it prefers a default route.
      const routes =
        backend === 'connman' ? {} : { gateway: '10.0.2.2', ipv6Gateway: '2001:db8::1' };
      const live = { ...routes, dns: ['10.0.2.3', '10.0.2.4'] };
      const config = {
        ipv4: staticIpv4,
        ipv6: { method: 'static', addresses: ['2001:db8::50/64'] },
      };
      t.has(await read(), { ...live, config, configSource: 'agent' });
    };
    await isInForce();

    const second = await tryOut({ ipv4: { method: 'dhcp' }, ipv6: { method: 'disabled' } });
    await untilAt(LEASE);
    await eventually('IPv6 to go', async () => (await system.addresses('eth0')).length === 1);
    t.match(await rollback(second), {
      status: 200,
      body: { state: 'rolled-back', reason: /on request/ },
    });
    await isInForce();
    t.strictSame(await ipv4Of('eth1'), ['10.0.3.15/24']);
  });

  await t.test(
    'takes several addresses, search domains and a metric, or says that it cannot',
    async (t) => {
      const addresses = [`${STATIC} 255.255.255.0`, '192.168.40.5/255.255.252.0'];
      const body = {
        ipv4: { ...staticIpv4, addresses, routeMetric: 77 },
        searchDomains: ['plant.example'],
      };
      if (backend === 'connman') {
        t.match(
          await put(body),
          problem(501, 'unsupported', { detail: /ConnMan cannot .* more than one/ }),
        );
        t.match(
          await put({ ipv4: { ...staticIpv4, routeMetric: 77 } }),
          problem(501, 'unsupported', { detail: /metric/ }),
        );
        delete body.ipv4;
      }
      const change = await tryOut(body);
      if (body.ipv4) {
        t.strictSame(await ipv4Of(), [`${STATIC}/24`, '192.168.40.5/22']);
        t.equal(await system.routeMetric('eth0'), 77);
      }
      await eventually('the search domain', async () =>
        (await system.searchDomains('eth0')).includes('plant.example'),
      );
      t.has(await read(), {
        searchDomains: ['plant.example'],
        config: { dns: ['10.0.2.3', '10.0.2.4'] },
      });
      await rollback(change);
      await untilAt(STATIC);
      t.strictSame((await read()).config.searchDomains, []);
    },
  );

  await t.test('a dry run says what would change, and changes nothing', async (t) => {
    const before = await api.read('/v1/network/changes');
    const path = '/v1/network/interfaces/eth0/config?dryRun=true';
    const { status, body } = await api.put(path, { ipv4: { ...staticIpv4, gateway: '10.0.2.1' } });
    t.strictSame(
      [status, body.changes, body.warnings],
      [200, [{ field: 'ipv4.gateway', from: '10.0.2.2', to: '10.0.2.1' }], []],
    );
    t.has((await api.delete(path)).body.config, { ipv4: { method: 'dhcp' } });
    t.match(await api.put(path, { ipv4: { method: 'static' } }), problem(400, 'invalid_request'));
    t.strictSame(await api.read('/v1/network/changes'), before);
    t.equal(await system.gateway('eth0'), '10.0.2.2');
  });

  await t.test(
    'dropping our settings returns to the image’s own, once that is confirmed',
    async (t) => {
      await rollback(await pending(reset()));
      await untilAt(STATIC);
      t.has(await confirm(await pending(reset())), {
        status: 200,
        body: { kind: 'reset', state: 'confirmed' },
      });
      await untilAt(LEASE);
      t.has(await read(), { configSource: 'image' });
      t.strictSame((await read()).config, imageConfig);
      t.match(await reset(), problem(404, 'not_found', { detail: /image's own settings already/ }));
      const { items } = await api.read('/v1/network/changes');
      t.strictSame(
        items.slice(0, 2).map(({ state }) => state),
        ['confirmed', 'rolled-back'],
      );
    },
  );
}

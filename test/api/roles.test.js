import { join } from 'node:path';
import t from 'tap';
import { Dispatcher } from '../../src/agent/api/dispatcher.ts';
import { route } from '../../src/agent/core/route.ts';
import { certificate, withCertificate } from '../support/authority.js';
import { simulated } from '../support/simulated.js';

const ranks = ['anyone', 'viewer', 'operator', 'admin'];

/** Every operation by its least role. A new route fails the test until someone has put it here. */
const table = {
  anyone: 'getHealth',
  viewer: `
    getOpenApi getAccess getCapabilities streamEvents getMetrics getSystem getPower listUnits getUnit
    getTime listTimeZones listAdapters getAdapter listDevices getDevice
    listInterfaces getInterface listChanges getChange getWifi listWifiNetworks
    openSession closeSession getFleetLink`,
  operator: `
    poweroff reboot cancelShutdown updateTime
    startUnit stopUnit restartUnit reloadUnit resetFailedUnit enableUnit disableUnit
    updateAdapter startDiscovery stopDiscovery updateDevice removeDevice pairDevice connectDevice
    disconnectDevice listPairings answerPairing createLoginLink`,
  admin: `
    updateSystem listTokens createToken revokeToken listSessions revokeSession listAudit
    configureInterface resetInterface confirmChange rollBackChange
    switchWifi scanWifi joinWifiNetwork forgetWifiNetwork
    getDoctorReport getSupportBundle readJournal followJournal listBoots
    listBusNames getBusTree getBusObject`,
};
const leastRoles = new Map(
  Object.entries(table).flatMap(([role, ids]) => ids.match(/\w+/g).map((id) => [id, role])),
);

t.test('every route holds every caller to its role', async (t) => {
  const authority = await certificate('CN=CA');
  const { api, http, https } = await simulated(t, {
    https: {
      listen: '127.0.0.1:0',
      client_ca_file: join(t.testdir({ ca: authority.cert }), 'ca'),
      clients: ranks.slice(1).map((role) => ({ common_name: role, role })),
    },
  });
  const callers = [
    { rank: 0, client: http },
    { rank: 0, client: https },
  ];
  for (const [rank, role] of [...ranks.entries()].slice(1)) {
    const { token } = (await api.post('/v1/tokens', { name: role, role })).body;
    callers.push({ rank, client: http.with({ token }) });
    const { code } = (await api.post('/v1/login-links', { role })).body;
    const session = (await http.with({ token: code }).post('/v1/session')).body;
    callers.push({ rank, client: http.with({ token: session.token }) });
    callers.push({ rank, client: withCertificate(https, await authority.issue(`CN=${role}`)) });
  }
  for (const caller of callers) caller.client = caller.client.keptAlive(t);

  const { paths } = await api.read('/v1/openapi.json');
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );
  t.strictSame(
    Object.fromEntries(operations.map((one) => [one.operationId, one['x-role']])),
    Object.fromEntries(leastRoles),
    'the document and the table agree',
  );
  for (const { path, method, operationId } of operations) {
    const needed = ranks.indexOf(leastRoles.get(operationId));
    // The stray query makes a permitted request fail validation, so nothing is done.
    const url = `${path.replace(/\{\w+\}/g, 'x')}?stray`;
    const replies = await Promise.all(callers.map(({ client }) => client.send(method, url)));
    t.strictSame(
      replies.map(({ status }) => status),
      callers.map(({ rank }) => (rank >= needed ? 400 : rank === 0 ? 401 : 403)),
      `${method.toUpperCase()} ${path}`,
    );
  }
});

t.test('a transport that checks nothing is held to the roles, and audited', async (t) => {
  const records = [];
  const audit = {
    record: async ({ who }, { what, outcome }) => records.push([who, what, outcome]),
  };
  let runs = 0;
  const poke = route({ method: 'POST', path: '/poke', role: 'operator', handle: () => ++runs });
  const run = (role) =>
    new Dispatcher(audit).run(poke, { path: '/poke', caller: role && { name: role, role } });
  await t.rejects(run(undefined), { code: 'unauthenticated' });
  await t.rejects(run('viewer'), { code: 'forbidden' });
  t.has(await run('operator'), { status: 200, body: 1 });
  t.strictSame(records.slice(1), [
    ['viewer', 'POST /poke', 'refused'],
    ['operator', 'POST /poke', 'succeeded'],
  ]);
});

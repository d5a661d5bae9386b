import { once } from 'node:events';
import { createServer, request } from 'node:http';
import t from 'tap';
import { createApp } from '../../src/agent/api/app.ts';
import { dispatchedRoutes } from '../../src/agent/api/dispatched-routes.ts';
import { eventually } from '../support/wait.js';

// A network change is confirmed only through the right address, so losing it would skip that check.
await t.test('the address that a request came in on outlives its connection', async (t) => {
  let call;
  const dispatcher = { run: async (_, given) => ((call = given), { status: 204 }) };
  const access = {
    async identify({ socket }) {
      client.destroy();
      await once(socket, 'close');
      return { caller: { via: 'loopback', role: 'admin' } };
    },
  };
  const routes = [{ method: 'POST', path: '/', role: 'admin' }];
  const app = createApp({ access, dispatcher, corsOrigins: [] });
  await app.register(dispatchedRoutes, { routes, dispatcher }).ready();
  const server = createServer(app.routing).listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const client = request({ host: '127.0.0.1', port: server.address().port, method: 'POST' });
  client.on('error', () => {}).end();
  await eventually('the dispatcher to be called', () => call);
  await call.replied;
  t.equal(call.localAddress, '127.0.0.1');
});

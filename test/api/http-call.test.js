import { once } from 'node:events';
import { createServer, request } from 'node:http';
import t from 'tap';
import { HttpCall } from '../../src/agent/api/http-call.ts';

// A network change is confirmed only through the right address, so losing it would skip that check.
await t.test('the address that a request came in on outlives its connection', async (t) => {
  const server = createServer().listen(0, '127.0.0.1');
  t.teardown(() => server.close());
  await once(server, 'listening');
  const client = request({ host: '127.0.0.1', port: server.address().port, method: 'POST' });
  client.on('error', () => {}).end();
  const call = new HttpCall(...(await once(server, 'request')));
  client.destroy();
  await call.replied;
  t.equal(call.localAddress, '127.0.0.1');
});

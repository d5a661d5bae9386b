// One browser and one simulated board serve all of the console's flows, in this order.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createRelay } from 'node:net';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { projectRoot } from '../../scripts/project.js';
import { launchBrowser, openProfile } from '../support/browser.js';
import { simulated } from '../support/simulated.js';
import { accessFlows } from './access.js';
import { networkFlows } from './network.js';
import { pageFlows } from './pages.js';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return server.address().port;
}

/** Somebody else's site, which has the published client. */
const sitePort = await listen(
  createServer(({ url }, response) => {
    const isScript = /^\/\w+\.js$/.test(url);
    response.writeHead(200, { 'content-type': isScript ? 'text/javascript' : 'text/html' });
    response.end(
      isScript ? readFileSync(join(projectRoot, 'build/client', url)) : '<title>UI</title>',
    );
  }),
);

const agent = await simulated(t, { http: { cors_origins: ['http://field-ui.test'] } });

/** Leads to the agent only while the simulated board has the address. */
function relayFor(address) {
  return createRelay((near) => {
    const far = connect(new URL(agent.http.options.url).port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (data) =>
        agent.system.reachableAt(address) ? to.write(data) : from.destroy(),
      );
      from.on('error', () => {}).on('close', () => to.end());
    }
  });
}

const hosts = {
  'field-ui.test': `127.0.0.1:${sitePort}`,
  'stranger.test': `127.0.0.1:${sitePort}`,
};
for (const address of ['10.0.2.15', '10.0.2.50']) {
  hosts[`${address}:8080`] = `127.0.0.1:${await listen(relayFor(address))}`;
}
const browser = await launchBrowser(hosts);
t.teardown(() => browser.close());

// Inside one test, since tap ends a file that has a teardown at the first pause between two.
await t.test('the console', async (t) => {
  const profile = await openProfile(t, browser, { timezoneId: 'Europe/Berlin' });
  const page = await profile.newPage();
  const linkFor = async (request) => (await agent.api.post('/v1/login-links', request)).body;
  const go = (name) => page.getByRole('navigation', { name: 'Pages' }).getByText(name).click();
  const fixture = { ...agent, profile, page, linkFor, go };

  await page.goto(`http://10.0.2.15:8080/#login=${(await linkFor({ name: 'anna' })).code}`);
  await pageFlows(t, fixture);
  await networkFlows(t, fixture);
  await accessFlows(t, fixture);
});

import { faultAt, sees, seriousFaults, tap } from '../support/browser.js';
import { makeReadOnly } from '../support/read-only.js';

/** Runs in a foreign page: what the published client gets there. */
async function useApi({ url, token }) {
  const { createClient } = await import('/index.js');
  const board = createClient({ url, token });
  const outcome = (call) => call.catch((error) => error.name);
  return [
    await outcome(board.getSystem().then(({ model }) => model)),
    await outcome(board.updateTime({ timezone: 'UTC' }).then(({ timezone }) => timezone)),
  ];
}

export async function accessFlows(t, { api, http, board, system, simulation, profile, linkFor }) {
  const { url } = http.options;
  const tokenFor = async (name, role) => (await api.post('/v1/tokens', { name, role })).body.token;

  await t.test('a revocation that is not stored is marked', async (t) => {
    const page = await profile.newPage();
    t.teardown(() => page.close());
    await tokenFor('lost', 'viewer');
    await page.goto((await linkFor({ name: 'anna' })).urls[0]);
    await page.getByRole('button', { name: 'Sign out' }).waitFor();
    const allow = makeReadOnly(t, board.platform.stateFolder);
    await api.delete('/v1/tokens/lost');
    await page.getByRole('link', { name: 'Tokens', exact: true }).click();
    await sees(t, page, 'Revocation not stored');
    await sees(t, page, 'holds only until the agent restarts');
    allow();
    await api.delete('/v1/tokens/lost');
  });

  const page = await profile.newPage();
  await t.test('signing out ends the session, and its link is spent', async (t) => {
    const [link] = (await linkFor({ name: 'otto' })).urls;
    await page.goto(link);
    await tap(page, 'Sign out');
    await sees(t, page, 'You are signed out.');
    const names = (await api.read('/v1/sessions')).items.map(({ name }) => name);
    t.strictSame([...new Set(names)], ['anna']);
    await page.goto(link);
    await sees(t, page, 'The login link has been used');
    t.strictSame(await seriousFaults(page), []);
  });

  await t.test('a pasted token signs in, and its role is explained', async (t) => {
    const field = page.getByLabel('Or paste a token');
    await field.fill('ba_wrong');
    await field.press('Enter');
    t.match(await faultAt(page, 'Or paste a token'), 'unknown or was revoked');
    await field.fill(` Bearer ${await tokenFor('vera', 'viewer')} `);
    await field.press('Enter');
    await page.getByRole('link', { name: 'Power', exact: true }).click();
    await sees(t, page, 'needs the operator role. You are signed in as viewer.');
    t.ok(await page.getByRole('button', { name: 'Reboot…' }).isDisabled());
    await page.getByRole('link', { name: 'Logs' }).click();
    await sees(t, page, 'This page needs the admin role.');
    t.strictSame(await api.audit('who=vera'), [], 'nothing was left to be refused');
    await api.delete('/v1/tokens/vera');
    await sees(t, page, 'Your sign-in has expired or was revoked.');
  });

  await t.test('loopback_role needs no sign-in', async (t) => {
    simulation.settings.access.loopback_role = 'operator';
    await system.restartAgent();
    await page.reload();
    await sees(t, page.locator('.account'), 'loopback operator');
  });

  await t.test('a page in cors_origins uses the API, and any other gets nothing', async (t) => {
    const token = await tokenFor('field-ui', 'operator');
    await page.goto('http://stranger.test/');
    const nothing = ['ConnectionError', 'ConnectionError'];
    t.strictSame(await page.evaluate(useApi, { url, token }), nothing, 'with a token');
    t.strictSame(await page.evaluate(useApi, { url }), nothing, 'through loopback_role');
    const postWithoutCors = (target) =>
      fetch(target, { method: 'POST', mode: 'no-cors' }).catch(() => null);
    await page.evaluate(postWithoutCors, `${url}/v1/units/kiosk/stop`);
    t.has(await api.audit('operation=stopUnit&limit=1'), [{ outcome: 'refused', status: 401 }]);
    t.equal(system.time().timezone, 'Europe/Berlin');

    await page.goto('http://field-ui.test/');
    const granted = ['Simulated BeagleBone Black', 'UTC'];
    t.strictSame(await page.evaluate(useApi, { url, token }), granted);
    t.equal(system.time().timezone, 'UTC');
  });
}

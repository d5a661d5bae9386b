import { execFileSync } from 'node:child_process';
import { faultAt, screens, sees, seriousFaults, tap } from '../support/browser.js';
import { eventually } from '../support/wait.js';

const MARKUP = '<img src=x onerror=alert(1)>';

export async function pageFlows(t, { api, board, system, simulation, shutdowns, page, go }) {
  const dialog = page.getByRole('dialog');
  const card = (name) => page.getByRole('region', { name, exact: true });

  await t.test('a login link opens the overview, which follows the board', async (t) => {
    await sees(t, page, 'Simulated BeagleBone Black');
    t.notMatch(page.url(), 'ba_', 'the code has left the address bar');
    await api.post('/v1/units/broken/start');
    await sees(t, card('Health'), 'broken.service has failed');
    await sees(t, card('Temperature'), /^\d\d °C$/);
    t.match(await card('Load').locator('.line').getAttribute('d'), /^M0\.0 [\d.]+L/);
  });

  await t.test('a form works by keyboard, and a fault is at its field', async (t) => {
    const rename = card('Identity').getByRole('button');
    await rename.press('Enter');
    await dialog.getByLabel('Host name').fill('gate 7');
    await page.keyboard.press('Tab');
    await page.keyboard.insertText(MARKUP);
    await page.keyboard.press('Enter');
    t.match(await faultAt(dialog, 'Host name'), /must/i);
    t.equal(await page.locator(':focus').inputValue(), 'gate 7', 'it has the focus and its text');
    t.strictSame(await seriousFaults(page), []);
    await page.locator(':focus').fill('gate-7');
    await page.keyboard.press('Enter');
    await sees(t, page.locator('.sidebar'), MARKUP);
    t.strictSame(system.names(), { hostname: 'gate-7', pretty: MARKUP });
    await rename.and(page.locator(':focus')).waitFor();
  });

  await t.test('services', async (t) => {
    await page.getByRole('link', { name: /broken.service has failed/ }).click();
    await tap(dialog, 'Start');
    await dialog.getByRole('alert').waitFor();
    await page.keyboard.press('Escape');
    await page.getByRole('button', { name: /^kiosk.service/ }).click();
    await tap(dialog, 'Stop');
    await sees(t, dialog, 'inactive (dead)');
    t.equal(system.unitState('kiosk.service'), 'inactive');
    await system.systemctl('start', 'kiosk.service');
    await sees(t, dialog, 'active (running)');
    await page.keyboard.press('Escape');
    await page.getByRole('button', { name: /^ssh.service/ }).click();
    await sees(t, dialog, 'units.manage');
    await page.keyboard.press('Escape');
  });

  await t.test('logs are followed, and stay text', async (t) => {
    await go('Logs');
    await eventually('a follower', () => board.journal.readers > 0);
    system.log('till', [[3, `${MARKUP} \u202Egnp.exe`]]);
    await sees(t, page.getByRole('log'), `${MARKUP} \\u202egnp.exe`);
    t.equal(await page.locator('img').count(), 0);
    await page.getByLabel('Text').fill('GNP.exe');
    await eventually('one line', async () => (await page.locator('.log .line').count()) === 1);
    await go('Time');
    await eventually('the follower to leave', () => board.journal.readers === 0);
  });

  await t.test("one tap gives the board this device's time and zone", async (t) => {
    await api.patch('/v1/time', { ntp: false, time: '2026-02-03T04:05:06Z' });
    await sees(t, page, /\d+ d.* behind/);
    await tap(page, "Use this device's time and zone");
    await sees(t, page, "The board has this device's time and zone.");
    t.has(system.time(), { timezone: 'Europe/Berlin', ntp: false });
    t.ok(Math.abs(system.time().now - Date.now()) < 60_000);
    await page.getByLabel('Time zone').fill('Europe/Berlim');
    await tap(page, 'Save the zone');
    t.match(await faultAt(page, 'Time zone'), 'did you mean "Europe/Berlin"');
  });

  await t.test('Bluetooth pairing prompts', async (t) => {
    await go('Bluetooth');
    await page.getByRole('button', { name: 'Scan for devices' }).first().click();
    await tap(page, 'Pair Phone');
    await sees(t, dialog, '042517');
    await tap(dialog, 'Yes, pair');
    await sees(t, page, 'Paired with Phone.');
    await tap(page, 'Pair Thermometer');
    await dialog.getByLabel('Passkey').fill('forty');
    await tap(dialog, 'Pair');
    t.match(await faultAt(dialog, 'Passkey'), /digits/);
    await dialog.getByLabel('Passkey').fill('042517');
    await tap(dialog, 'Pair');
    await sees(t, page, 'Paired with Thermometer.');
    t.has(system.device('hci0', 'C4:7C:8D:6A:10:04'), { Paired: true });
    const phone = '/v1/bluetooth/adapters/hci0/devices/C4:7C:8D:6A:10:02';
    await api.patch(phone, { alias: `${MARKUP}!` });
    await sees(t, page.getByRole('main'), `${MARKUP}!`);
  });

  await t.test('tokens, the audit, the bus, the bundle and the reference', async (t) => {
    await go('Tokens');
    await tap(page, 'New token');
    await dialog.getByLabel('Name').fill('till');
    await tap(dialog, 'Create');
    const till = api.with({ token: await dialog.locator('code').textContent() });
    t.has(await till.read('/v1/access'), { name: 'till', role: 'viewer' });
    await tap(dialog, 'Close');
    await tap(page, 'Revoke the token till');
    await tap(dialog, 'Revoke');
    await sees(t, page, 'There are no tokens.');
    t.has(await till.get('/v1/access'), { status: 401 });

    await go('Audit');
    await page.getByRole('button', { name: /^DELETE \/v1\/tokens\/till/ }).click();
    await sees(t, dialog, 'anna, admin, by session');
    await tap(dialog, 'Close');

    await go('Bus explorer');
    for (const name of [/^org\.bluez/, 'org', 'bluez', 'hci0'])
      await page.getByRole('link', { name, exact: true }).click();
    await sees(t, page, 'Powered (b)');

    await go('Support');
    const [bundle] = await Promise.all([
      page.waitForEvent('download'),
      tap(page, 'Download the bundle'),
    ]);
    t.match(bundle.suggestedFilename(), /^support-gate-7-.*\.tar\.gz$/);
    t.match(`${execFileSync('tar', ['-tzf', await bundle.path()])}`, 'doctor.json');

    await go('API reference');
    await page.getByText('/v1/login-links').click();
    await sees(t, page, 'forNetworkChange');
    const { paths } = await api.read('/v1/openapi.json');
    t.equal(
      await page.locator('.entry .badge').count(),
      Object.values(paths).flatMap(Object.keys).length,
    );
  });

  await t.test('every page fits a phone and a panel, and axe finds no serious fault', async (t) => {
    const places = await page.locator('nav a').evaluateAll((all) => all.map(({ hash }) => hash));
    t.equal(places.length, 12);
    await page.setViewportSize(screens.phone);
    for (const [index, place] of places.entries()) {
      // The themes share their style sheets, so each page is checked in one.
      await page.emulateMedia({ colorScheme: index % 2 ? 'dark' : 'light' });
      await page.evaluate((hash) => (location.hash = hash), place);
      await page.locator(`main.page-${place.slice(2)}:not(:has(.waiting))`).waitFor();
      const width = await page.evaluate(() => document.documentElement.scrollWidth);
      t.strictSame([width, await seriousFaults(page)], [screens.phone.width, []], place);
      await page.setViewportSize(screens.panel);
      t.equal(
        await page.evaluate(() => document.documentElement.scrollWidth),
        screens.panel.width,
        place,
      );
      await page.setViewportSize(screens.phone);
    }
    await tap(page, 'Menu');
    await dialog.getByRole('link', { name: 'Power' }).click();
    await page.setViewportSize(screens.laptop);
  });

  await t.test('a reboot is shown, and the page recovers by itself', async (t) => {
    await api.post('/v1/power/poweroff', { delaySeconds: 600 });
    await sees(t, page, 'A poweroff is scheduled.');
    await tap(page, 'Cancel it');
    await eventually('the cancellation', async () => !(await api.read('/v1/power')).scheduled);

    await tap(page, 'Reboot…');
    await tap(dialog, 'Reboot');
    t.equal(await eventually('the reboot', () => shutdowns[0]), 'reboot');
    await simulation.shutDown();
    await sees(t, page, 'The board is rebooting.');
    await sees(t, page, 'Not connected');
    await simulation.boot();
    await sees(t, page, 'The board has restarted.');
    t.equal(await page.locator('.banner').count(), 0);
  });

  await t.test('what the board lacks is explained', async (t) => {
    await go('Bluetooth');
    await system.systemctl('stop', 'bluetooth.service');
    await sees(t, page, 'Bluetooth is not available on this board.');
  });
}

import { eth1File, FILE } from '../scenarios/network-files.js';
import { faultAt, sees, seriousFaults, tap } from '../support/browser.js';

export async function networkFlows(t, { api, board, system, profile, page, go }) {
  const dialog = page.getByRole('dialog');
  const banner = page.getByRole('banner');
  const latest = async () => (await api.read('/v1/network/changes')).items[0];
  const ipv4OfEth0 = () => system.addresses('eth0').filter((one) => !one.includes(':'));
  const follow = async (scope, name) => {
    const opened = profile.waitForEvent('page');
    await scope.getByRole('link', { name }).click();
    return opened;
  };

  await t.test('a wrong Wi-Fi passphrase is shown at its field', async (t) => {
    await go('Network');
    await tap(page, 'Scan for networks');
    await sees(t, page, `Bob's "net" #1`);
    await tap(page, 'Join Office');
    await dialog.getByLabel('Passphrase').fill('wrong horse');
    await tap(dialog, 'Join as a trial');
    t.match(await faultAt(dialog, 'Passphrase'), /passphrase/);
    t.equal(await dialog.getByLabel('Passphrase').inputValue(), 'wrong horse');
    await tap(dialog, 'Cancel');
    await tap(page, 'Join Office');
    t.match(
      await faultAt(dialog, 'Passphrase'),
      /passphrase/,
      'and again after the dialog was lost',
    );
    t.equal(await dialog.getByLabel('Passphrase').inputValue(), 'wrong horse');
    await dialog.getByLabel('Passphrase').fill('correct horse');
    await tap(dialog, 'Join as a trial');
    await sees(t, page, 'Join “Office” on wlan0');
    await tap(page.getByRole('main'), 'Keep the change');
    await sees(t, page, 'The change is kept.');
    t.equal(system.joinedSsidHex(), Buffer.from('Office').toString('hex'));
  });

  await t.test("somebody else's change that runs out is reported on any page", async (t) => {
    await go('Power');
    const change = { dns: ['10.0.3.9'], confirmWithinSeconds: 1 };
    await api.put('/v1/network/interfaces/eth1/config', change);
    await sees(t, banner, 'Nobody confirmed it within 1 s. eth1 has its earlier settings again.');
    await tap(banner, 'Dismiss');
  });

  await t.test('the review names each route that would be lost', async (t) => {
    const routes = [20, 21].map(
      (net) => `[Route]\nDestination=172.${net}.0.0/16\nGateway=10.7.0.9`,
    );
    board.disk.write(FILE, eth1File(`Address=10.7.0.5/24\n${routes.join('\n')}`));
    await board.networkd.reload();
    await go('Network');
    await sees(t, page, '10.7.0.5/24');
    await tap(page, 'Change settings of eth1');
    await dialog.getByLabel('IPv4 address').fill('10.8.0.5/24');
    await tap(dialog, 'Preview');
    for (const net of [20, 21])
      await sees(t, dialog, `172.${net}.0.0/16 via 10.7.0.9 would be lost`);
    await tap(dialog, 'Back');
    await tap(dialog, 'Cancel');
    board.disk.remove(FILE);
    await board.networkd.reload();
  });

  await t.test(
    'an address change: preview, countdown, and the outcome of a rollback',
    async (t) => {
      await go('Network');
      await tap(page, 'Change settings of eth0');
      await dialog.getByLabel('IPv4 method').selectOption('Static');
      await dialog.getByLabel('IPv4 address').fill('10.0.2.50 255.255.255.0');
      await dialog.getByLabel('IPv4 gateway').fill('10.9.9.9');
      await tap(dialog, 'Preview');
      t.match(await faultAt(dialog, 'IPv4 gateway'), 'outside the subnet of 10.0.2.50/24');
      await dialog.getByLabel('IPv4 gateway').fill('10.0.2.2');
      await tap(dialog, 'Preview');
      await sees(t, dialog, 'None → 10.0.2.50/24');
      t.ok(system.reachableAt('10.0.2.15'), 'a preview changes nothing');
      await tap(dialog, 'Apply as a trial');
      await sees(t, page, 'No connection to the board.');
      await sees(t, page, 'The board is moving.');
      t.strictSame(await seriousFaults(page), []);

      await go('Services');
      await sees(t, banner.getByRole('timer'), /^[12]:\d\d$/);
      await sees(t, banner, 'Open 10.0.2.50');
      await api.post(`/v1/network/changes/${(await latest()).id}/rollback`);
      await sees(t, banner, 'It was rolled back on request. eth0 has its earlier settings again.');
      await sees(t, page, 'kiosk.service');
    },
  );

  let moved;
  await t.test('the link to the new address signs in, and one tap keeps the change', async (t) => {
    await banner.getByRole('link', { name: 'Details' }).click();
    await page.getByRole('link', { name: 'Edit and try again' }).click();
    t.equal(await dialog.getByLabel('IPv4 address').inputValue(), '10.0.2.50/24');
    await tap(dialog, 'Preview');
    await tap(dialog, 'Apply as a trial');
    await sees(t, page, 'No connection to the board.');
    moved = await follow(page.getByRole('main'), 'Open 10.0.2.50');
    await sees(t, moved, 'Set eth0 to Static 10.0.2.50/24 via 10.0.2.2');
    t.match(moved.url(), /^http:\/\/10\.0\.2\.50:8080\/#\/change\?id=\w+&boot=[\w-]+$/);

    const arrival = moved.url();
    await moved.goto(arrival.replace(/boot=.*/, 'boot=another'));
    await sees(t, moved, 'This board does not have that change.');
    t.equal(await moved.getByRole('button', { name: 'Keep the change' }).count(), 0);
    await moved.goto(arrival);
    await tap(moved, 'Keep the change');
    await sees(t, moved, 'The change is kept.');
    t.has(await latest(), { state: 'confirmed' });
    t.strictSame(ipv4OfEth0(), ['10.0.2.50/24']);
    t.has(await api.audit('operation=confirmChange&limit=1'), [{ who: 'anna', via: 'session' }]);
  });

  await t.test('back on DHCP, the technician says where the board has gone', async (t) => {
    await page.close();
    await moved.getByRole('link', { name: 'Back to the network' }).click();
    await tap(moved, 'Change settings of eth0');
    await moved.getByLabel('IPv4 method').selectOption('DHCP');
    await tap(moved, 'Preview');
    await tap(moved, 'Apply as a trial');
    await sees(t, moved, 'Open gate-7.local');
    await sees(t, moved, '52:54:00:12:34:00');
    await moved.getByLabel("The board's new name or address").fill(' 10.0.2.15 ');
    const back = await follow(moved, 'Open 10.0.2.15');
    await tap(back, 'Keep the change');
    await sees(t, back, 'The change is kept.');
    t.strictSame(ipv4OfEth0(), ['10.0.2.15/24']);
    await Promise.all([moved.close(), back.close()]);
  });
}

import t from 'tap';
import { launchBrowser, openProfile, screens, sees, tap } from '../../support/browser.js';
import { eventually } from '../../support/wait.js';
import { currentBoard } from '../system.js';

const { api, board, system } = await currentBoard();
const ipv4OfEth0 = async () => (await system.addresses('eth0')).filter((one) => !one.includes(':'));

const browser = await launchBrowser({
  '10.0.2.15:8443': new URL(board.url('httpsLease')).host,
  '10.0.2.50:8443': new URL(board.url('httpsStatic')).host,
});

await t.test('a phone signs in by link, and moves the board to a new address', async (t) => {
  const { urls } = JSON.parse(await board.run('boardctl login-link --name phone --json'));
  const link = urls.find((url) => url.startsWith('https://10.0.2.15:8443/'));
  const profile = await openProfile(t, browser, {
    viewport: screens.phone,
    ignoreHTTPSErrors: true,
  });
  profile.setDefaultTimeout(180_000);
  const page = await profile.newPage();
  // Straight to the network page: the overview's checks would take this slow core a while.
  await page.goto(link.replace('#', '#/network?'));

  await tap(page, 'Change settings of eth0');
  await page.getByLabel('IPv4 method').selectOption('Static');
  await page.getByLabel('IPv4 address').fill('10.0.2.50/24');
  await page.getByLabel('IPv4 gateway').fill('10.0.2.2');
  await tap(page, 'Preview');
  await sees(t, page, 'You are connected through eth0');
  await page.getByLabel('Undo unless kept within').selectOption('10 min');
  await tap(page, 'Apply as a trial');
  await sees(t, page, 'The board is moving.');
  await eventually('the new address', async () => `${await ipv4OfEth0()}` === '10.0.2.50/24');

  const opened = profile.waitForEvent('page');
  await page.getByRole('link', { name: 'Open 10.0.2.50' }).click();
  const moved = await opened;
  await tap(moved, 'Keep the change');
  await sees(t, moved, 'The change is kept.');
  t.match(moved.url(), /^https:\/\/10\.0\.2\.50:8443\//);
  t.match(await board.run('cat /etc/systemd/network/*board-agent-eth0.network'), '10.0.2.50/24');
  t.has(await api.audit('operation=confirmChange&limit=1'), [{ who: 'phone', via: 'session' }]);
});

await browser.close();

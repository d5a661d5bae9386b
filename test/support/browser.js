import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';

// import() would first scan all of Playwright for its exports.
const require = createRequire(import.meta.url);

export const screens = {
  phone: { width: 360, height: 740 },
  panel: { width: 800, height: 480 },
  laptop: { width: 1280, height: 800 },
};

function findChromium() {
  const found = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find((path) => existsSync(path));
  if (!found) throw new Error('chromium is not on PATH. Run: node scripts/setup.js browser');
  return found;
}

/**
 * Chromium, which can dial nothing but loopback. `places` leads other addresses there:
 * `{ '10.0.2.15:8443': '127.0.0.1:40000' }`.
 */
export function launchBrowser(places = {}) {
  const rules = [
    ...Object.entries(places).map(([from, to]) => `MAP ${from} ${to}`),
    'MAP * ~NOTFOUND',
    'EXCLUDE 127.0.0.1',
    'EXCLUDE localhost',
  ];
  return require('playwright-core').chromium.launch({
    executablePath: findChromium(),
    args: [
      `--host-resolver-rules=${rules.join(', ')}`,
      '--no-proxy-server',
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
}

/**
 * A browser profile with empty storage, for the length of the test `t`. A script error, or a
 * breach of the content security policy, in any of its tabs fails the test.
 */
export async function openProfile(t, browser, options = {}) {
  const context = await browser.newContext({
    viewport: screens.laptop,
    locale: 'en-GB',
    reducedMotion: 'reduce',
    ...options,
  });
  t.teardown(() => context.close());
  context.setDefaultTimeout(60_000);
  context.on('weberror', (fault) => t.fail(`the page threw ${fault.error().stack}`));
  context.on('console', (message) => {
    if (/Content.Security.Policy|Trusted ?(Type|HTML)/i.test(message.text()))
      t.fail(message.text());
  });
  return context;
}

/** Waits for something to show, and counts that as a check. */
export async function sees(t, scope, text) {
  await scope.getByText(text).filter({ visible: true }).first().waitFor();
  t.pass(`it shows ${text}`);
}

export function tap(scope, name) {
  return scope.getByRole('button', { name, exact: true }).click();
}

/** The text below a field that is marked as wrong. */
export async function faultAt(scope, label) {
  const field = scope.getByLabel(label, { exact: true }).and(scope.locator('[aria-invalid=true]'));
  return field.evaluate(
    (input) => document.getElementById(input.getAttribute('aria-describedby')).textContent,
  );
}

/** What axe rates serious or critical on the page as it is now. `rules` narrows the search. */
export async function seriousFaults(page, rules) {
  if (await page.evaluate(() => !window.axe)) {
    await page.evaluate(readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8'));
  }
  return page.evaluate(async (runOnly) => {
    const options = { runOnly, resultTypes: ['violations'], preload: false };
    return (await window.axe.run(options)).violations
      .filter(({ impact }) => ['serious', 'critical'].includes(impact))
      .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  }, rules);
}

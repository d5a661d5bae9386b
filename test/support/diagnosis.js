import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { eventually } from './wait.js';

export function withQuery(path, query) {
  return `${path}?${new URLSearchParams(query)}`;
}

async function opened(api, path) {
  const response = await api.open('GET', path);
  if (response.statusCode !== 200) throw new Error(`${path}: ${await text(response)}`);
  return response;
}

/** Follows the journal until `close`, or the end of the test `t`. */
export async function follow(t, api, query) {
  const response = await opened(api, withQuery('/v1/journal/follow', query));
  let received = '';
  response.setEncoding('utf8').on('data', (chunk) => (received += chunk));
  response.on('error', () => {});
  t.teardown(() => response.destroy());
  await eventually('the stream to begin', () => received.includes('retry:'));
  const values = (field) =>
    [...received.matchAll(new RegExp(`^${field}: (.*)\n`, 'gm'))].map(([, value]) => value);
  const messages = () => values('data').map((data) => JSON.parse(data).message);
  return {
    lastId: () => values('id').at(-1),
    close: () => response.destroy(),
    /** Every message so far, once this one has come. */
    until: (last) => eventually(`"${last}"`, () => messages().includes(last) && messages()),
  };
}

/** The value of each sample, by its name and labels as they are written. */
export async function scrape(api) {
  const response = await opened(api, '/v1/metrics');
  const body = await text(response);
  const samples = [...body.matchAll(/^([^#].*) (\S+)$/gm)].map(([, key, value]) => [key, +value]);
  return { body, type: response.headers['content-type'], samples: Object.fromEntries(samples) };
}

export function promtool(metrics) {
  const options = { input: metrics, encoding: 'utf8' };
  const { error, status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], options);
  if (error) throw new Error('promtool is missing; Debian has it in the package prometheus');
  return { status, output: stdout + stderr };
}

/** Downloads the support bundle, and unpacks it with the system's tar. */
export async function unpackBundle(api) {
  const response = await opened(api, '/v1/support-bundle');
  const [, name] = /filename="(.*)\.tar\.gz"/.exec(response.headers['content-disposition']);
  const scratch = mkdtempSync(join(tmpdir(), 'bundle-'));
  try {
    execFileSync('tar', ['-xz', '-C', scratch], { input: await buffer(response) });
    const paths = readdirSync(scratch, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath ?? entry.path, entry.name));
    return Object.fromEntries(
      paths.map((path) => [relative(join(scratch, name), path), readFileSync(path, 'utf8')]),
    );
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

/** An object's properties by name, whatever their interface. */
export async function propertiesOf(api, name, path) {
  const { interfaces } = await api.read(withQuery(`/v1/bus/names/${name}/object`, { path }));
  return Object.fromEntries(
    interfaces.flatMap(({ properties }) => properties.map((one) => [one.name, one])),
  );
}

import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import t from 'tap';
import * as z from 'zod';
import { billOfMaterials, version } from '../../scripts/project.js';
import { Checkout } from './checkout.js';

const checkout = new Checkout(t);
checkout.runScripts('build', 'dist');
const release = checkout.unpack();

const text = (...path) => readFileSync(join(...path), 'utf8');
const bill = JSON.parse(text(release, billOfMaterials));
const listed = bill.components.map(({ name, version }) => `${name} ${version}`);

t.test('the tarball is the same from another folder, umask, time and time zone', async (t) => {
  const env = { TZ: 'Pacific/Kiritimati', LC_ALL: 'C.UTF-8', GZIP: '-1', TAR_OPTIONS: '-b 1' };
  const other = new Checkout(t, { name: 'some where/élse', umask: '077', env });
  const longAgo = new Date('2001-02-03');
  for (const file of ['LICENSE', 'deploy', 'deploy/files'])
    utimesSync(other.path(file), longAgo, longAgo);
  other.mustRun('chmod', 'g+s', 'deploy');
  for (const litter of ['deploy/files~', 'docs/.DS_Store']) writeFileSync(other.path(litter), '');
  other.runScripts('build', 'dist');

  const [first, second] = [checkout, other].map(({ tarball }) => readFileSync(tarball));
  const sha256 = (content) => createHash('sha256').update(content).digest('hex');
  t.equal(sha256(second), sha256(first));
  t.equal(first.readUInt32LE(4), 0, 'gzip has noted no time');
});

t.test('the CycloneDX list is valid', async (t) => {
  // The part of the 1.6 schema that the list uses, with the optional fields required.
  const spdxIds = JSON.parse(text(checkout.root, 'node_modules/spdx-license-ids/index.json'));
  const component = {
    'bom-ref': z.string().min(1),
    name: z.string().min(1),
    version: z.string().min(1),
    licenses: z.tuple([z.strictObject({ license: z.strictObject({ id: z.enum(spdxIds) }) })]),
  };
  const library = z.strictObject({
    ...component,
    type: z.literal('library'),
    purl: z.string().regex(/^pkg:npm\/(%40[\w.-]+\/)?[\w.-]+@[\w.%-]+$/),
    hashes: z.tuple([z.strictObject({ alg: z.literal('SHA-512'), content: z.hash('sha512') })]),
  });
  const schema = z.strictObject({
    bomFormat: z.literal('CycloneDX'),
    specVersion: z.literal('1.6'),
    version: z.int().min(1),
    metadata: z.strictObject({
      component: z.strictObject({ ...component, type: z.literal('application') }),
    }),
    components: z.array(library),
    dependencies: z.array(z.strictObject({ ref: z.string(), dependsOn: z.array(z.string()) })),
  });
  t.strictSame(schema.safeParse(bill).error?.issues, undefined);
  t.has(bill.metadata.component, { name: 'board-agent', version });
  const references = new Set(bill.components.map((component) => component['bom-ref']));
  t.equal(references.size, bill.components.length);
  t.strictSame(bill.dependencies, [{ ref: 'board-agent', dependsOn: [...references] }]);
});

t.test('the list has what the sources import and what the bundles name', async (t) => {
  const matchesIn = (folder, isWanted, pattern) =>
    readdirSync(folder, { recursive: true })
      .filter(isWanted)
      .flatMap((file) => [...text(folder, file).matchAll(pattern)].map((match) => match[1]));
  const imported = matchesIn(
    checkout.path('src'),
    (file) => /\.tsx?$/.test(file) && !file.startsWith('simulator/'),
    /(?:^import (?!type )(?:[^';]+ from )?|await import\()'((?:@[\w.-]+\/)?\w[\w.:-]*)/gm,
  ).flatMap((name) => (isBuiltin(name) ? [] : `node_modules/${name}`));
  const named = matchesIn(
    checkout.path('build'),
    (file) => file.endsWith('.map'),
    /"\.\.\/((?:node_modules\/(?:@[\w.-]+\/)?[\w.-]+\/)+)/g,
  );
  t.ok(imported.includes('node_modules/zod') && named.includes('node_modules/avvio/'));

  const missing = [...new Set([...imported, ...named])]
    .map((folder) => JSON.parse(text(checkout.root, folder, 'package.json')))
    .map(({ name, version }) => `${name} ${version}`)
    .filter((bundled) => !listed.includes(bundled));
  t.strictSame(missing, []);
});

t.test('NOTICES has the terms of each package in the list', async (t) => {
  const notices = text(release, 'NOTICES').split(`\n${'-'.repeat(72)}\n\n`);
  t.strictSame(
    notices.map((notice) => notice.split('\n')[0]),
    bill.components.map(
      ({ name, version, licenses }) => `${name} ${version} (${licenses[0].license.id})`,
    ),
  );
  t.strictSame(
    notices.filter((notice) => !/permission|redistribution/i.test(notice)),
    [],
  );
});

t.test('a licence that is unknown, or has no text, fails the build', async (t) => {
  const folder = checkout.path('node_modules/newcomer');
  mkdirSync(folder);
  const bundle = (license) => {
    writeFileSync(
      join(folder, 'package.json'),
      JSON.stringify({ name: 'newcomer', version: '1.0.0', license }),
    );
    const script = `(await import('./scripts/inventory.js')).writeInventory(['node_modules/newcomer/index.js'])`;
    const { status, stderr } = checkout.run(process.execPath, '--input-type=module', '-e', script);
    return { status, stderr };
  };
  for (const [license, stderr] of [
    ['GPL-3.0-only', /newcomer 1\.0\.0 is bundled, and its licence is "GPL-3\.0-only"/],
    [undefined, /its licence is not declared/],
    ['ISC', /has no file with its ISC licence/],
  ]) {
    t.match(bundle(license), { status: 1, stderr });
  }
  t.has(bundle('MIT'), { status: 0 });
  t.match(
    text(checkout.root, 'build/NOTICES'),
    /has no licence file.\n\nPermission is hereby granted/,
  );
});

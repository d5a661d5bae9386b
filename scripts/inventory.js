import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { billOfMaterials, license, projectRoot, version } from './project.js';

/** SPDX names that Yocto knows too, of licences that ask for no more than a notice. */
const ACCEPTED_LICENSES = [
  '0BSD',
  'Apache-2.0',
  'BlueOak-1.0.0',
  'BSD-2-Clause',
  'BSD-3-Clause',
  'ISC',
  'MIT',
];

const read = (...path) => readFileSync(join(projectRoot, ...path), 'utf8');

/** For a package that declares MIT and ships no text. The project's own LICENSE has the terms. */
function standardMitText(author) {
  const name = typeof author === 'string' ? author : author?.name;
  const terms = read('LICENSE').replace(/^[^]*?(?=Permission is hereby granted)/, '');
  const credit = name ? ` Its author is ${name}.` : '';
  return `The package declares the MIT licence and has no licence file.${credit}\n\n${terms.trim()}`;
}

function describePackage(folder) {
  const { name, version, license, author } = JSON.parse(read(folder, 'package.json'));
  if (!ACCEPTED_LICENSES.includes(license)) {
    throw new Error(
      `${name} ${version} is bundled, and its licence is ${JSON.stringify(license) ?? 'not declared'}. ` +
        `Drop the package, or read its terms and extend scripts/inventory.js, which accepts ${ACCEPTED_LICENSES.join(', ')}.`,
    );
  }
  const files = readdirSync(join(projectRoot, folder), { withFileTypes: true })
    .flatMap((entry) => (entry.isFile() ? entry.name : []))
    .sort();
  const terms = files.filter((file) => /^(licen[cs]e|copying)/i.test(file));
  if (terms.length === 0 && license !== 'MIT') {
    throw new Error(`${name} ${version} is bundled, and has no file with its ${license} licence.`);
  }
  const notices = files.filter((file) => /^(copyright)?notice/i.test(file));
  const texts = [...terms, ...notices].map((file) => read(folder, file).trim());
  if (terms.length === 0) texts.unshift(standardMitText(author));
  return { folder, name, version, license, text: texts.join('\n\n').replaceAll('\r\n', '\n') };
}

function component(type, { name, version, license }) {
  const purl = `pkg:npm/${name.replace('@', '%40')}@${encodeURIComponent(version)}`;
  return { type, 'bom-ref': purl, name, version, licenses: [{ license: { id: license } }], purl };
}

/** It has no time stamp and no serial number, so that the tarball stays reproducible. */
function cycloneDx(packages) {
  const locked = JSON.parse(read('package-lock.json')).packages;
  const components = packages.map((bundled) => {
    const digest = /^sha512-(\S+)/.exec(locked[bundled.folder]?.integrity)?.[1];
    const content = digest && Buffer.from(digest, 'base64').toString('hex');
    return { ...component('library', bundled), hashes: content && [{ alg: 'SHA-512', content }] };
  });
  // A purl would claim a package of this name in npm's registry.
  const agent = {
    ...component('application', { name: 'board-agent', version, license }),
    'bom-ref': 'board-agent',
    purl: undefined,
  };
  return {
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: { component: agent },
    components,
    dependencies: [{ ref: agent['bom-ref'], dependsOn: components.map(({ purl }) => purl) }],
  };
}

/** Writes into build/ what the bundles hold of other packages. `inputs` are esbuild's. */
export function writeInventory(inputs) {
  const folders = inputs.flatMap(
    (input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? [],
  );
  const copies = [...new Set(folders)].sort().map(describePackage);
  // npm may install one version in several folders.
  const byRelease = new Map(copies.map((copy) => [`${copy.name} ${copy.version}`, copy]));
  const packages = [...byRelease.keys()].sort().map((release) => byRelease.get(release));

  const notices = packages.map(
    ({ name, version, license, text }) => `${name} ${version} (${license})\n\n${text}\n`,
  );
  writeFileSync(join(projectRoot, 'build/NOTICES'), notices.join(`\n${'-'.repeat(72)}\n\n`));
  writeFileSync(
    join(projectRoot, 'build', billOfMaterials),
    `${JSON.stringify(cycloneDx(packages), null, 2)}\n`,
  );
}

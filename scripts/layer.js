// Makes yocto-layer/ ready to build: puts the release tarball in, with all that depends on its content.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { billOfMaterials, projectRoot, releaseName, releaseTarball, version } from './project.js';

const layer = join(projectRoot, 'yocto-layer');
const recipeFolder = join(layer, 'recipes-support/board-agent');
const sources = join(recipeFolder, 'files');

const digest = (algorithm, content) => createHash(algorithm).update(content).digest('hex');
const packed = (file) =>
  execFileSync('tar', ['-xzOf', releaseTarball, `${releaseName}/${file}`], {
    env: { PATH: process.env.PATH },
    maxBuffer: Infinity,
  });

const { metadata, components } = JSON.parse(packed(billOfMaterials));
const licenses = [metadata.component, ...components].flatMap((component) =>
  component.licenses.map(({ license }) => license.id),
);
const licenseFiles = ['LICENSE', 'NOTICES'].map(
  (file) => `file://${file};md5=${digest('md5', packed(file))}`,
);

mkdirSync(sources, { recursive: true });
for (const file of readdirSync(sources)) {
  if (/^board-agent-.*\.tar\.gz$/.test(file)) rmSync(join(sources, file));
}
copyFileSync(releaseTarball, join(sources, basename(releaseTarball)));
writeFileSync(
  join(recipeFolder, 'board-agent-release.inc'),
  `# Written by "npm run layer", from the tarball in files/.
PV = "${version}"
SRC_URI[release.sha256sum] = "${digest('sha256', readFileSync(releaseTarball))}"
LICENSE = "${[...new Set(licenses)].sort().join(' & ')}"
LIC_FILES_CHKSUM = "${licenseFiles.join(' ')}"
`,
);

console.log(`The layer is ready. In a build folder that has meta-oe and systemd:

  bitbake-layers add-layer '${layer}'
  echo 'IMAGE_INSTALL:append = " board-agent"' >> conf/local.conf`);

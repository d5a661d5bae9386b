// "npm run test:yocto": the layer, parsed by the real BitBake with openembedded-core's classes.
import { readdirSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { findYocto, startBitBake } from './bitbake.js';
import { prepareLayer, recipeChecks, WITHOUT_POLKIT } from './recipe-checks.js';

let yocto;
try {
  yocto = findYocto();
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

t.setTimeout(20 * 60_000);
const prepared = prepareLayer(t);
const { checkout, layer, recipeFile } = prepared;
const { version, parse, stop } = await startBitBake(yocto, join(checkout.scratch, 'build'), layer);
const whySkipped = async (variables) => (await parse([recipeFile], variables)).skipped;

await t.test(`BitBake ${version}`, { timeout: 20 * 60_000 }, async (t) => {
  t.teardown(stop);
  await recipeChecks(t, prepared, parse);

  await t.test('takes the recipe and the image on the example distro', async (t) => {
    t.equal(await whySkipped(), null);
    const image = await parse([join(layer, 'recipes-core/images/board-agent-image.bb')]);
    t.equal(image.skipped, null);
  });

  await t.test('refuses options that conflict, or that the distro lacks', async (t) => {
    for (const PACKAGECONFIG of [
      'networkd connman',
      'networkd networkmanager',
      'networkmanager connman',
      'polkit root-profile',
    ]) {
      await t.rejects(whySkipped({ PACKAGECONFIG }), /Conflict package config/, PACKAGECONFIG);
    }
    t.match(
      await whySkipped({ DISTRO_FEATURES: WITHOUT_POLKIT, PACKAGECONFIG: 'polkit' }),
      /missing required distro.features?:? .polkit/i,
    );
  });

  await t.test('gives linux-yocto the fragments only on a distro that asks', async (t) => {
    const [theirs, ours] = [yocto.meta, layer].map((top) => join(top, 'recipes-kernel/linux'));
    const kernel = readdirSync(theirs).find((file) => /^linux-yocto_.*\.bb$/.test(file));
    const fragmentsWith = async (variables) => {
      const files = [join(theirs, kernel), join(ours, 'linux-yocto_%.bbappend')];
      const sources = (await parse(files, variables)).words('SRC_URI');
      return sources.flatMap((url) => /^file:\/\/(board-agent.*)/.exec(url)?.[1] ?? []).sort();
    };
    t.strictSame(await fragmentsWith(), readdirSync(join(ours, 'board-agent')).sort());
    t.strictSame(await fragmentsWith({ DISTRO_FEATURES: WITHOUT_POLKIT }), []);
  });

  await t.test('skips the recipe until "npm run layer" has run, and says so', async (t) => {
    rmSync(join(dirname(recipeFile), 'board-agent-release.inc'));
    t.match(await whySkipped(), /its tarball is missing; run "npm run layer"/);
  });
});

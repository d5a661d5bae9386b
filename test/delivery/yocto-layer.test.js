// Checks of the layer's text. No BitBake runs here; "npm run test:yocto" has the real one parse it.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { prepareLayer, recipeChecks } from './recipe-checks.js';
import { RecipeText } from './recipe-text.js';

const prepared = prepareLayer(t);
const { layer } = prepared;

await t.test('the recipe’s text', (t) =>
  recipeChecks(t, prepared, (files, variables) => new RecipeText(files, variables)),
);

await t.test('the text has no old override syntax', async (t) => {
  const files = readdirSync(layer, { recursive: true }).filter((file) =>
    /\.(bb|bbappend|inc|conf)$/.test(file),
  );
  t.ok(files.includes('conf/layer.conf'));
  const oldOverride = /^[^#\n]*?\w_(append|prepend|remove|pn-|class-|\$\{PN\})/gm;
  for (const file of files) {
    t.equal(
      readFileSync(join(layer, file), 'utf8').match(oldOverride),
      null,
      `${file} has no old override syntax`,
    );
  }
});

await t.test(
  'the kernel’s include file names every fragment for ARM with both radios',
  async (t) => {
    const folder = join(layer, 'recipes-kernel/linux');
    const kernel = new RecipeText([join(folder, 'board-agent-kernel.inc')], {
      DISTRO_FEATURES: 'wifi bluetooth',
    });
    t.strictSame(
      [...kernel.words('SRC_URI:append'), ...kernel.words('SRC_URI:append:arm')].sort(),
      readdirSync(join(folder, 'board-agent'))
        .map((file) => `file://${file}`)
        .sort(),
    );
  },
);

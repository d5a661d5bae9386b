// What the recipe must do, whether its text is read or BitBake parses it. Either way its do_install
// runs in a plain shell, on the real tarball.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  appendFileSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { billOfMaterials, manifest, releaseName } from '../../scripts/project.js';
import { readChosenLayers, resolveSettings } from '../../src/agent/settings/load.ts';
import { Checkout } from './checkout.js';

const text = (...path) => readFileSync(join(...path), 'utf8');
const digest = (algorithm, file) => createHash(algorithm).update(readFileSync(file)).digest('hex');
export const WITHOUT_POLKIT = 'systemd usrmerge wifi bluetooth';
const RULES = '/usr/share/polkit-1/rules.d';
/** A test need not be root, and has no user polkitd. */
const PRINT_CHOWN = 'chown() { echo "chown $*"; }';

const noNetworkd = { '/etc/systemd/network/80-wired.network': 'link to /dev/null' };
const mountPoint = { '/data': 'folder' };
/** By PACKAGECONFIG: the parts of deploy/files, the recipe's own files, and the packages. */
const choices = {
  '': { parts: ['polkit'], packages: ['nodejs', 'systemd', 'busybox', 'tzdata-core', 'polkit'] },
  networkd: { parts: ['polkit'], packages: ['systemd-networkd'] },
  networkmanager: { parts: ['polkit'], own: noNetworkd, packages: ['networkmanager-daemon'] },
  connman: { parts: ['polkit'], own: noNetworkd, packages: ['connman'] },
  wifi: { parts: ['polkit', 'wifi'], packages: ['wpa-supplicant'] },
  bluetooth: { parts: ['polkit'], packages: ['bluez5'] },
  hotkeys: { parts: ['polkit'] },
  mdns: { parts: ['polkit'], packages: ['avahi-daemon'] },
  polkit: { parts: ['polkit'], packages: ['polkit'] },
  'root-profile': { parts: ['root'] },
  'data-partition': { parts: ['polkit', 'data'], own: mountPoint },
  'networkmanager wifi hotkeys root-profile data-partition': {
    parts: ['wifi', 'root', 'data'],
    own: { ...noNetworkd, ...mountPoint },
    packages: ['networkmanager-wifi', 'wpa-supplicant'],
  },
};

/** Every file, link and empty folder, by its place on the board. */
function contentsOf(root, place = '') {
  const path = root + place;
  const status = lstatSync(path);
  if (status.isSymbolicLink()) return { [place]: `link to ${readlinkSync(path)}` };
  if (status.isFile())
    return { [place]: `${(status.mode & 0o7777).toString(8)} ${digest('sha1', path)}` };
  const entries = readdirSync(path).map((name) => contentsOf(root, `${place}/${name}`));
  return entries.length > 0 ? Object.assign(...entries) : { [place]: 'folder' };
}

function promisedBy(release, parts) {
  const describe = ({ mode, file }) => {
    if (mode === 'folder') return 'folder';
    return mode === 'link' ? `link to ${file}` : `${mode} ${digest('sha1', join(release, file))}`;
  };
  const lines = manifest.filter(({ part }) => ['core', 'settings', ...parts].includes(part));
  return Object.fromEntries(lines.map((line) => [line.place, describe(line)]));
}

function withoutFilledFolders(contents) {
  const isFilled = (folder) =>
    Object.keys(contents).some((place) => place.startsWith(`${folder}/`));
  return Object.fromEntries(Object.entries(contents).filter(([place]) => !isFilled(place)));
}

const settingsIn = async (root) =>
  resolveSettings(readChosenLayers(join(root, 'etc/board-agent/config.toml')));

/** Runs "npm run layer" in a copy of the project. */
export function prepareLayer(t) {
  const checkout = new Checkout(t);
  const layer = checkout.path('yocto-layer');
  const recipeFile = join(layer, 'recipes-support/board-agent/board-agent_release.bb');
  const sources = join(dirname(recipeFile), 'files');
  mkdirSync(sources, { recursive: true });
  writeFileSync(join(sources, 'board-agent-0.0.1.tar.gz'), 'an earlier release');
  checkout.runScripts('build', 'dist', 'layer');
  return { checkout, layer, recipeFile, sources };
}

/** `read` takes the recipe with its bbappends, and the variables that a build folder would set. */
export async function recipeChecks(t, { checkout, layer, recipeFile, sources }, read) {
  const tarball = join(sources, `${releaseName}.tar.gz`);
  const release = checkout.unpack(tarball);
  const usual = {
    LAYERSERIES_CORENAMES: 'wrynose',
    DISTRO_FEATURES: `${WITHOUT_POLKIT} polkit`,
    S: release,
  };
  const recipeWith = (variables, ...bbappends) =>
    read([recipeFile, ...bbappends], { ...usual, ...variables });

  async function install(variables, ...bbappends) {
    const root = mkdtempSync(join(checkout.scratch, 'image-'));
    const recipe = await recipeWith({ D: root, ...variables }, ...bbappends);
    const input = ['umask 022', PRINT_CHOWN, recipe.shell, 'do_install'].join('\n');
    const env = { PATH: process.env.PATH };
    const { status, stdout, stderr } = spawnSync('sh', ['-e'], { input, env, encoding: 'utf8' });
    return { recipe, root, status, output: stdout + stderr };
  }

  await t.test('"npm run layer" pins the tarball and covers its licences', async (t) => {
    const recipe = await recipeWith();
    t.strictSame(readdirSync(sources), [`${releaseName}.tar.gz`]);
    t.equal(recipe.get('SRC_URI'), `file://${releaseName}.tar.gz;name=release`);
    t.equal(recipe.get('SRC_URI[release.sha256sum]'), digest('sha256', checkout.tarball));
    t.equal(digest('sha256', tarball), digest('sha256', checkout.tarball));
    t.strictSame(
      recipe.words('LIC_FILES_CHKSUM'),
      ['LICENSE', 'NOTICES'].map(
        (file) => `file://${file};md5=${digest('md5', join(release, file))}`,
      ),
    );
    const { components } = JSON.parse(text(release, billOfMaterials));
    const bundled = new Set(['MIT', ...components.map(({ licenses }) => licenses[0].license.id)]);
    t.strictSame(recipe.get('LICENSE').split(' & '), [...bundled].sort());
  });

  await t.test(
    'the choices cover every option and part, and the README has each option',
    async (t) => {
      const { options } = await recipeWith();
      t.strictSame(options, Object.keys(choices).slice(1, -1));
      const covered = ['core', 'settings', ...Object.values(choices).flatMap(({ parts }) => parts)];
      t.strictSame(
        manifest.filter(({ part }) => !covered.includes(part)),
        [],
      );
      t.strictSame(
        options.filter((option) => !text(layer, 'README.md').includes(`| \`${option}\``)),
        [],
      );
    },
  );

  for (const [PACKAGECONFIG, { parts, own, packages = [] }] of Object.entries(choices)) {
    await t.test(`PACKAGECONFIG = "${PACKAGECONFIG}"`, async (t) => {
      const { recipe, root, status, output } = await install({ PACKAGECONFIG });
      t.strictSame({ status, output }, { status: 0, output: '' });
      const installed = contentsOf(root);
      const places = Object.keys(installed);

      const hasHotkeys = PACKAGECONFIG.includes('hotkeys');
      t.equal((await settingsIn(root)).hotkeys.length > 0, hasHotkeys, 'hotkeys');
      const noHotkeys = '/etc/board-agent/config.d/00-no-hotkeys.toml';
      const expected = { ...promisedBy(release, parts), ...own };
      if (!hasHotkeys) expected[noHotkeys] = installed[noHotkeys];
      t.strictSame(installed, withoutFilledFolders(expected), 'the tarball’s files, and no others');

      const outside = (...names) => {
        const folders = names
          .flatMap((name) => recipe.words(name))
          .map((glob) => glob.replace(/\/\*$/, ''));
        return (place) => !folders.some((folder) => `${place}/`.startsWith(`${folder}/`));
      };
      t.strictSame(
        places.filter(outside('FILES:${PN}', 'FILES:${PN}-bash-completion')),
        [],
        'FILES',
      );
      const settings = manifest.flatMap(({ part, place }) => (part === 'settings' ? place : []));
      t.strictSame(settings.filter(outside('CONFFILES:${PN}')), [], 'CONFFILES');

      const toEnable = places
        .filter((place) => dirname(place) === '/usr/lib/systemd/system' && !place.includes('@'))
        .filter((place) => /^\[Install\]/m.test(text(root, place)))
        .map((place) => place.split('/').at(-1));
      t.strictSame(recipe.words('SYSTEMD_SERVICE:${PN}').sort(), toEnable.sort(), 'enabled units');

      t.strictSame(
        packages.filter((name) => !recipe.runtimePackages.includes(name)),
        [],
        'RDEPENDS',
      );
      t.equal(recipe.runtimePackages.includes('polkit'), parts.includes('polkit'), 'polkit');
    });
  }

  await t.test('a distro without polkit gets the root profile, and is told so', async (t) => {
    const { recipe, root, status, output } = await install({ DISTRO_FEATURES: WITHOUT_POLKIT });
    t.equal(status, 0);
    t.match(output, /^WARNING: The agent will run as root.* polkit .* root-profile/);
    t.strictSame(contentsOf(root), promisedBy(release, ['wifi', 'root']));
    t.notOk(recipe.runtimePackages.includes('polkit'));
    t.notOk(recipe.words('REQUIRED_DISTRO_FEATURES').includes('polkit'));

    const asking = (PACKAGECONFIG) => ({ DISTRO_FEATURES: WITHOUT_POLKIT, PACKAGECONFIG });
    t.has(await install(asking('root-profile')), { status: 0, output: '' }, 'unless it chose that');
    t.ok((await recipeWith(asking('polkit'))).words('REQUIRED_DISTRO_FEATURES').includes('polkit'));
  });

  await t.test('the layer admits every release from scarthgap to wrynose', async (t) => {
    const [, series] = /^LAYERSERIES_COMPAT_board-agent = "(.*)"/m.exec(
      text(layer, 'conf/layer.conf'),
    );
    t.strictSame(series.split(' '), ['scarthgap', 'walnascar', 'whinlatter', 'wrynose']);
    for (const LAYERSERIES_CORENAMES of ['walnascar', 'whinlatter']) {
      const { recipe, root } = await install({ LAYERSERIES_CORENAMES });
      t.strictSame(contentsOf(root), promisedBy(release, ['wifi', 'polkit']));
      t.ok(recipe.runtimePackages.includes('systemd-networkd'));
    }
  });

  await t.test('scarthgap has no package for networkd, and gives polkitd the rules', async (t) => {
    const { recipe, root, output } = await install({ LAYERSERIES_CORENAMES: 'scarthgap' });
    t.strictSame(contentsOf(root), promisedBy(release, ['wifi', 'polkit']));
    t.equal(output, `chown polkitd:root ${root}${RULES}\n`);
    t.equal(lstatSync(root + RULES).mode & 0o777, 0o700);
    t.notOk(recipe.runtimePackages.includes('systemd-networkd'));
    t.match(recipe.get('USERADD_PARAM:${PN}'), / board-agent *;.* polkitd$/);
    t.has(await install({ LAYERSERIES_CORENAMES: 'scarthgap', PACKAGECONFIG: 'root-profile' }), {
      status: 0,
      output: '',
    });
  });

  await t.test('the data partition’s mount point', async (t) => {
    const at = (BOARD_AGENT_DATA_DIR) =>
      install({ PACKAGECONFIG: 'data-partition', BOARD_AGENT_DATA_DIR });
    const { root } = await at('/mnt/user.data/');
    const unit = text(root, 'usr/lib/systemd/system/board-agent-data.service');
    t.match(unit, /^RequiresMountsFor=\/mnt\/user\.data /m);
    t.match(unit, /^ExecStart=\/usr\/lib\/board-agent\/mount-data\.sh \/mnt\/user\.data$/m);
    t.ok(existsSync(join(root, 'mnt/user.data')));
    for (const bad of ['', '/', 'data', '/my data', '/a&b']) {
      t.match(
        await at(bad),
        { status: 1, output: /BOARD_AGENT_DATA_DIR must be a full path/ },
        `"${bad}"`,
      );
    }
  });

  await t.test('a part that the recipe does not know stops it', async (t) => {
    const S = join(checkout.scratch, 'later-release');
    cpSync(release, S, { recursive: true });
    appendFileSync(join(S, 'deploy/files'), 'modem 644 LICENSE /etc/modem\n');
    t.match(await install({ S }), { status: 1, output: /the part modem/ });
  });

  await t.test('the example bbappend installs valid settings', async (t) => {
    const example = join(layer, 'examples/board-agent');
    const S = join(checkout.scratch, 'product');
    for (const from of [release, join(example, 'files')]) cpSync(from, S, { recursive: true });
    const { root, status } = await install({ S }, join(example, 'board-agent_%.bbappend'));
    t.equal(status, 0);
    t.strictSame((await settingsIn(root)).units.manage, ['kiosk.service']);
  });
}

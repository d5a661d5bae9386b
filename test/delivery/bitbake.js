import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const PARSER = fileURLToPath(new URL('bitbake-parse.py', import.meta.url));
/** The variables that the checks read. */
const NAMES = [
  'SRC_URI',
  'SRC_URI[release.sha256sum]',
  'LICENSE',
  'LIC_FILES_CHKSUM',
  'REQUIRED_DISTRO_FEATURES',
  'FILES:${PN}-bash-completion',
  ...['FILES', 'CONFFILES', 'RDEPENDS', 'SYSTEMD_SERVICE', 'USERADD_PARAM'].map(
    (name) => `${name}:\${PN}`,
  ),
];

/** BitBake's library and openembedded-core's `meta`. Throws if either is missing. */
export function findYocto({ BITBAKE, OE_CORE, PATH = '' } = process.env) {
  const candidates = BITBAKE ? [BITBAKE] : PATH.split(delimiter).map((bin) => join(bin, 'bitbake'));
  const program = candidates.find((file) => existsSync(file));
  const library = program && resolve(realpathSync(program), '../../lib');
  if (!library || !existsSync(join(library, 'bb/tinfoil.py'))) {
    throw new Error(
      "BitBake was not found. Put its bin/ folder on PATH, or set BITBAKE to a checkout's bin/bitbake.",
    );
  }
  const meta = resolve(OE_CORE ?? join(library, '../..'), 'meta');
  if (!existsSync(join(meta, 'conf/bitbake.conf'))) {
    throw new Error(
      `openembedded-core was not found in ${dirname(meta)}. Set OE_CORE to a checkout of the release that goes with this BitBake.`,
    );
  }
  return { library, meta };
}

function writeBuildFolder(folder, meta, layer) {
  const files = {
    'conf/bblayers.conf': ['BBPATH = "${TOPDIR}"', `BBLAYERS = "${meta} ${folder}/empty ${layer}"`],
    'conf/local.conf': [
      'MACHINE = "qemuarm"',
      'DISTRO = "board-agent-example"',
      'BB_NO_NETWORK = "1"',
      '# One recipe is parsed again and again, with other settings.',
      'BB_HASH_IGNORE_MISMATCH = "1"',
      '# Nothing is compiled.',
      'HOSTTOOLS:forcevariable = "sh"',
    ],
    // The checks of the build host, which are likewise for compiling.
    'conf/sanity.conf': [],
    // The layer depends on meta-oe for packages, and parsing its own recipes needs none.
    'empty/conf/layer.conf': [
      'BBFILE_COLLECTIONS += "openembedded-layer"',
      'BBFILE_PATTERN_openembedded-layer = ""',
      'LAYERSERIES_COMPAT_openembedded-layer = "scarthgap walnascar whinlatter wrynose"',
    ],
  };
  for (const [name, lines] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
  }
}

/** Starts the real BitBake in a new build folder that has the layer. */
export async function startBitBake({ library, meta }, folder, layer) {
  writeBuildFolder(folder, meta, layer);
  const child = spawn('python3', [PARSER], {
    cwd: folder,
    env: { ...process.env, BBPATH: folder, PYTHONPATH: library },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextAnswer = async () => {
    const { value, done } = await lines.next();
    if (done) throw new Error('BitBake stopped; its own message is above.');
    const answer = JSON.parse(value);
    if (answer.error) throw new Error(`BitBake could not parse the recipe: ${answer.error}`);
    return answer;
  };
  const { version } = await nextAnswer();

  async function parse(files, variables = {}) {
    child.stdin.write(`${JSON.stringify({ files, variables, names: NAMES })}\n`);
    const { values, ...recipe } = await nextAnswer();
    const words = (name) => values[name].match(/\S+/g) ?? [];
    const get = (name) => values[name].trim();
    return { ...recipe, get, words, runtimePackages: words('RDEPENDS:${PN}') };
  }
  const stop = () => (child.stdin.end(), ended);
  return { version, parse, stop };
}

import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { releaseName, releaseTarball } from '../../scripts/project.js';
import { Client } from '../support/client.js';
import { eventually } from '../support/wait.js';
import { chosenArch, chosenRelease } from './variants.js';
import { ensureImage } from './image.js';
import { VirtualBoard } from './virtual-board.js';

const fixtures = new URL('fixtures/', import.meta.url);
export const releaseFolder = `/root/${releaseName}`;
/** While this file exists, the agent does not start. */
export const AGENT_OFF = '/etc/no-agent';
const CODE_CACHE = '/var/lib/board-agent/.startup-cache';

function settings(token) {
  const units = readdirSync(fixtures).filter((name) => name.endsWith('.service'));
  return `
[http]
listen = "0.0.0.0:8080"
allow_insecure_remote = true
[https]
listen = "[::]:8443"

[[access.tokens]]
name = "tests"
role = "admin"
sha256 = "${createHash('sha256').update(token).digest('hex')}"
[units]
manage = ${JSON.stringify([...units, 'masked.service'])}
`;
}

/** On a busy host, btvirt can miss the kernel's two-second deadline, and a controller never appears. */
export async function startBluetoothControllers(board) {
  const powered = (id) =>
    `busctl get-property org.bluez /org/bluez/${id} org.bluez.Adapter1 Powered | grep -q true`;
  const both = `timeout 15 sh -c 'until ${powered('hci0')} && ${powered('hci1')}; do sleep 0.5; done'`;
  const attempt = `systemctl start btvirt; ${both} || { systemctl stop btvirt; false; }`;
  await eventually('both controllers', async () => (await board.attempt(attempt)).status === 0);
}

async function provision(board) {
  if (board.hardware.hasBluetooth) await startBluetoothControllers(board);
  for (const name of readdirSync(fixtures)) {
    const folder = name.endsWith('.service') ? '/etc/systemd/system' : '/root';
    await board.write(`${folder}/${name}`, readFileSync(new URL(name, fixtures)));
  }
  await board.write('/etc/board-agent/config.d/10-tests.toml', settings(tokenOf(board)));
  await board.run('tar -xz -C /root', readFileSync(releaseTarball));
  await board.write(
    '/etc/systemd/system/board-agent.service.d/off.conf',
    `[Unit]\nConditionPathExists=!${AGENT_OFF}\n`,
  );
  // Each reload of systemd takes seconds here, and install.sh makes one.
  await board.run(`systemctl --quiet --no-reload mask masked; systemctl --quiet --no-reload enable kiosk
    ${releaseFolder}/install.sh; systemctl start kiosk`);
}

/** What takes the agent seconds the first time is done once, for all suites. Returns the document. */
async function warmUp(board) {
  const api = new Client({ url: board.url(), token: tokenOf(board) });
  const document = await api.read('/v1/openapi.json');
  await api.read('/v1/capabilities');
  await eventually(
    "the agent's code cache",
    async () => (await board.attempt(`test -e ${CODE_CACHE} && sync`)).status === 0,
  );
  return JSON.stringify(document);
}

export function tokenOf(board) {
  return readFileSync(board.path('token'), 'utf8');
}

/**
 * Boots the first of `count` new boards and installs the release on it. The others have no power, and
 * can take its snapshot. All are removed after `use` or Ctrl-C.
 */
export async function withBoards(count, use) {
  const image = ensureImage(chosenArch, chosenRelease);
  const boards = await Promise.all(
    Array.from({ length: count }, () => VirtualBoard.create(chosenArch, image)),
  );
  const token = randomBytes(24).toString('hex');
  for (const board of boards) writeFileSync(board.path('token'), token);
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve(false));
  });
  const work = async () => {
    console.log('Booting the virtual board');
    await boards[0].powerOn();
    console.log('Installing the agent');
    await provision(boards[0]);
    const document = await warmUp(boards[0]);
    for (const board of boards) writeFileSync(board.path('openapi.json'), document);
    return use(boards);
  };
  try {
    return await Promise.race([work(), interrupted]);
  } finally {
    await Promise.all(boards.map((board) => board.destroy()));
  }
}

export const withBoard = (use) => withBoards(1, ([board]) => use(board));

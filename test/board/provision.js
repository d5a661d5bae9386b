import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { releaseName, releaseTarball } from '../../scripts/project.js';
import { eventually } from '../support/wait.js';
import { chosenArch, chosenRelease } from './variants.js';
import { ensureImage } from './image.js';
import { VirtualBoard } from './virtual-board.js';

const fixtures = new URL('fixtures/', import.meta.url);
export const releaseFolder = `/root/${releaseName}`;
/** While this file exists, the agent does not start. */
export const AGENT_OFF = '/etc/no-agent';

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
  const token = randomBytes(24).toString('hex');
  writeFileSync(board.path('token'), token);
  for (const name of readdirSync(fixtures)) {
    const folder = name.endsWith('.service') ? '/etc/systemd/system' : '/root';
    await board.write(`${folder}/${name}`, readFileSync(new URL(name, fixtures)));
  }
  await board.write('/etc/board-agent/config.d/10-tests.toml', settings(token));
  await board.run('tar -xz -C /root', readFileSync(releaseTarball));
  await board.write(
    '/etc/systemd/system/board-agent.service.d/off.conf',
    `[Unit]\nConditionPathExists=!${AGENT_OFF}\n`,
  );
  // Each reload of systemd takes seconds here, and install.sh makes one.
  await board.run(`systemctl --quiet --no-reload mask masked; systemctl --quiet --no-reload enable kiosk
    ${releaseFolder}/install.sh; systemctl start kiosk; sync`);
}

export function tokenOf(board) {
  return readFileSync(board.path('token'), 'utf8');
}

/** Boots a fresh board, installs the release on it, and takes it away again after `use` or Ctrl-C. */
export async function withBoard(use) {
  const board = await VirtualBoard.create(chosenArch, ensureImage(chosenArch, chosenRelease));
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve(false));
  });
  const work = async () => {
    console.log('Booting the virtual board');
    await board.powerOn();
    console.log('Installing the agent');
    await provision(board);
    return use(board);
  };
  try {
    return await Promise.race([work(), interrupted]);
  } finally {
    await board.destroy();
  }
}

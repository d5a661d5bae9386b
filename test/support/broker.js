import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { BROKER_ON_BOARD } from '../board/qemu.js';
import { certificate } from './authority.js';
import { freePorts } from './ports.js';
import { eventually } from './wait.js';

const listeners = {
  8883: 'boards',
  8884: 'boardPasswords',
  8885: 'callers',
  8886: 'callerPasswords',
};
const env = { PATH: `${process.env.PATH}:/usr/sbin` };

export const passwordOf = (name) => `${name}'s pass wörd`;

/** Mosquitto on loopback, with the release's example files. Only the paths and ports are changed. */
export class Broker {
  log = '';

  /** `edit` may change the configuration. Names in `passwords` get `passwordOf(name)`. */
  static async start(t, { ports, passwords = {}, edit = (text) => text } = {}) {
    const broker = new Broker();
    const folder = (broker.folder = mkdtempSync(join(tmpdir(), 'broker-')));
    t.teardown(async () => {
      await broker.stop('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    });
    cpSync(join(projectRoot, 'deploy/mosquitto'), folder, { recursive: true });
    broker.ports = { ...(await freePorts(Object.values(listeners))), ...ports };
    const example = readFileSync(broker.path('fleet.conf'), 'utf8')
      .replace(/\/(etc\/mosquitto\/fleet|var\/lib\/mosquitto)/g, () => folder)
      .replace(
        /^listener (\d+)/gm,
        (_, port) => `listener ${broker.ports[listeners[port]]} 127.0.0.1`,
      );
    broker.write('fleet.conf', `user ${userInfo().username}\n${edit(example)}`);

    broker.authorities = {};
    for (const kind of ['broker', 'boards', 'callers']) {
      broker.authorities[kind] = await certificate(`CN=${kind} CA`, { days: [-4000, 4000] });
      broker.write(`${kind}-ca.pem`, broker.authorities[kind].cert);
    }
    for (const kind of ['boards', 'callers']) {
      const lines = [`no-${kind}`, ...(passwords[kind] ?? [])].map(
        (name) => `${name}:${passwordOf(name)}\n`,
      );
      execFileSync('mosquitto_passwd', ['-U', broker.write(`${kind}.passwords`, lines.join(''))]);
    }
    const hosts = ['127.0.0.1', BROKER_ON_BOARD.host];
    broker.present(
      await broker.authorities.broker.issue('CN=broker', { hosts, days: [-400, 400] }),
    );
    await broker.run();
    return broker;
  }

  path(name) {
    return join(this.folder, name);
  }

  write(name, content) {
    writeFileSync(this.path(name), content, { mode: 0o600 });
    return this.path(name);
  }

  /** The broker's own certificate, from its next start. */
  present({ cert, key }) {
    this.write('broker.pem', cert);
    this.write('broker.key', key);
  }

  async run() {
    const child = spawn('mosquitto', ['-c', this.path('fleet.conf')], { env, stdio: 'pipe' });
    await once(child, 'spawn');
    const from = this.log.length;
    child.stderr.setEncoding('utf8').on('data', (text) => (this.log += text));
    this.child = child;
    await eventually('Mosquitto to start', () => {
      if (child.exitCode !== null) throw new Error(`Mosquitto has ended: ${this.log}`);
      return / running\n/.test(this.log.slice(from));
    });
  }

  async stop(signal = 'SIGTERM') {
    const { child } = this;
    if (child?.kill(signal)) await once(child, 'exit');
  }

  async restart(signal) {
    await this.stop(signal);
    await this.run();
  }

  /** A file with a certificate and its key, for one of the `boards` or `callers`. */
  async enrol(kind, name) {
    const { cert, key } = await this.authorities[kind].issue(`CN=${name}`);
    return this.write(`${kind}-${name}.pem`, cert + key);
  }

  /** The `[fleet]` of a board with a certificate. */
  async settingsFor(name, more = {}) {
    return {
      broker: `mqtts://127.0.0.1:${this.ports.boards}`,
      ca_file: this.path('broker-ca.pem'),
      certificate_file: await this.enrol('boards', name),
      callers: { anna: 'admin', otto: 'operator', vera: 'viewer' },
      ...more,
    };
  }

  /** boardctl's options for a caller with a certificate. */
  async optionsFor(name) {
    const cert = await this.enrol('callers', name);
    return `--broker 127.0.0.1:${this.ports.callers} --ca ${this.path('broker-ca.pem')} --cert ${cert}`;
  }
}

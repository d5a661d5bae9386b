import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { createLogger } from '../../src/agent/core/log.ts';
import { HELPER_SOCKET } from '../../src/agent/core/privileged.ts';
import { Helper } from '../../src/agent/helper/helper.ts';
import { readChosenLayers, resolveKnownSettings } from '../../src/agent/settings/load.ts';
import { SimulatedBoard } from '../../src/simulator/board.ts';
import { bundle, startProcess } from './processes.js';

const unit = readFileSync(join(projectRoot, 'deploy/board-agent.service'), 'utf8');
export const serviceEnvironment = Object.fromEntries(
  [...unit.matchAll(/^Environment=(.*)/gm)].flatMap(([, line]) =>
    line.split(' ').map((one) => one.split('=')),
  ),
);

/** The release bundle as a process of its own, on a simulated board that lives in this one. */
export class BundledAgent {
  board = new SimulatedBoard();
  #config = join(this.board.folder, 'config.toml');
  #programs = join(this.board.folder, 'bin');
  #helper;

  constructor(settings) {
    writeFileSync(this.#config, settings);
  }

  async powerOn() {
    const { board } = this;
    await board.powerOn();
    const settings = async () => resolveKnownSettings(readChosenLayers(this.#config));
    this.#helper = new Helper(board.platform, settings, createLogger('silent'));
    await this.#helper.start({ path: board.disk.path(HELPER_SOCKET) });
    await this.#writePrograms();
  }

  /** With the service's environment. It finds no program, bus or device of this machine. */
  launch(env = {}, nodeOptions = []) {
    const { busAddress, root, stateFolder, runtimeFolder } = this.board.platform;
    return startProcess(process.execPath, [...nodeOptions, bundle, '--config', this.#config], {
      ...serviceEnvironment,
      PATH: this.#programs,
      BOARD_AGENT_ROOT: root,
      DBUS_SYSTEM_BUS_ADDRESS: busAddress,
      STATE_DIRECTORY: stateFolder,
      RUNTIME_DIRECTORY: runtimeFolder,
      STARTUP_CACHE: join(stateFolder, '.startup-cache'),
      NOTIFY_SOCKET: join(runtimeFolder, 'unused'),
      WATCHDOG_USEC: '60000000',
      ...env,
    });
  }

  async dispose() {
    this.#helper?.stop();
    await this.board.dispose();
  }

  /** A journalctl that replays the simulated journal, and a systemd-notify that does nothing. */
  async #writePrograms() {
    const place = (name) => join(this.#programs, name);
    mkdirSync(this.#programs);
    for (const [name, args] of Object.entries({
      boots: ['--list-boots'],
      entries: ['--reverse'],
    })) {
      const chunks = [];
      const { signal } = new AbortController();
      for await (const chunk of this.board.journal.journalctl(args, signal)) chunks.push(chunk);
      writeFileSync(place(name), Buffer.concat(chunks));
    }
    const replay =
      'case "$*" in *--list-boots*) f=boots ;; *) f=entries ;; esac\nexec /bin/cat "${0%/*}/$f"';
    writeFileSync(place('journalctl'), `#!/bin/sh\n${replay}\n`, { mode: 0o755 });
    writeFileSync(place('systemd-notify'), '#!/bin/sh\n', { mode: 0o755 });
  }
}

// The release bundle on this machine, with the simulator's daemons, disk and root helper.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectRoot } from '../../scripts/project.js';
import { createUnit } from '../../src/simulator/unit.ts';
import { BundledAgent, serviceEnvironment } from '../support/bundled-agent.js';
import { freePorts } from '../support/ports.js';
import { startProcess } from '../support/processes.js';
import { firstAnswer, settingsFor } from './testbed.js';

const POLL_MS = 2;
// The simulated systemd lets anyone start a unit with such a name.
const SIGNALLING_UNIT = 'systemd-signalling.target';

export async function onThisMachine(use, prepare = () => {}) {
  const { port, barePort } = await freePorts(['port', 'barePort']);
  const agent = new BundledAgent(settingsFor(`127.0.0.1:${port}`));
  const { board } = agent;
  const children = [];
  const start = async (begin, at, { path } = {}) => {
    const began = performance.now();
    const child = begin();
    children.push(child);
    const url = `http://127.0.0.1:${at}`;
    const ended = child.exited.then(() => Promise.reject(new Error(`It ended: ${child.output()}`)));
    const api = await Promise.race([firstAnswer(url, POLL_MS, path), ended]);
    return { ...child, url, api, startMs: performance.now() - began };
  };
  const bareServer = [join(projectRoot, 'test/bench/bare-server.cjs'), '127.0.0.1', barePort];
  const launchAgent = (how) => start(() => agent.launch(), port, how);
  try {
    board.systemd.units.set(SIGNALLING_UNIT, createUnit(SIGNALLING_UNIT, 'Signals'));
    await prepare(board);
    await agent.powerOn();
    return await use({
      board,
      busAddress: board.bus.address,
      folder: board.folder,
      stateFolder: board.platform.stateFolder,
      localUrl: `http://127.0.0.1:${port}`,
      signallingUnit: SIGNALLING_UNIT,
      run: async (script, input = '') => {
        const running = promisify(execFile)('sh', ['-ec', script]);
        running.child.stdin.on('error', () => {}).end(input);
        return (await running).stdout.trim();
      },
      launchAgent,
      serveAgent: launchAgent,
      launchBare: () =>
        start(() => startProcess(process.execPath, bareServer, serviceEnvironment), barePort),
      processesOf: ({ pid }) => [pid],
      loggedLines: (running) => running.output().split('\n').length,
    });
  } finally {
    await Promise.all(children.map((child) => child.stop()));
    await agent.dispose();
  }
}

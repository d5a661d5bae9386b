import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { projectRoot } from '../../scripts/project.js';
import { Client } from './client.js';
import { eventually } from './wait.js';

export const bundle = join(projectRoot, 'build/board-agent.cjs');

/** With nothing of this process's environment. `stop` may be called twice. */
export function startProcess(program, args, env = {}) {
  const child = spawn(program, args, { env });
  const exited = once(child, 'exit');
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (output += chunk));
  return {
    child,
    pid: child.pid,
    exited,
    output: () => output,
    stop: () => (child.kill(), exited),
  };
}

/** Starts `program --simulate`, and returns once it has said how to reach it. */
export async function startSimulator(t, program, args = []) {
  // If the simulator reached for the system bus, it would find nothing there.
  const env = { PATH: process.env.PATH, DBUS_SYSTEM_BUS_ADDRESS: 'unix:path=/nonexistent' };
  const simulate = ['--simulate', '--port', '0', ...args];
  const { child, exited, output, stop } = startProcess(program, simulate, env);
  t.teardown(stop);
  const untilSaid = (text) =>
    eventually(`"${text}"`, () => {
      if (child.exitCode !== null) throw new Error(`The simulator ended: ${output()}`);
      return output().includes(text) && output();
    });
  const banner = await untilSaid('Ctrl-C');
  const [url, token, socketPath] = ['URL', 'Token', 'Socket'].map(
    (label) => new RegExp(`${label}: +(\\S+)`).exec(banner)[1],
  );
  return { child, exited, banner, untilSaid, socketPath, api: new Client({ url, token }) };
}

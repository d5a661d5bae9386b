// The installed release on a virtual board, with the real daemons.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { withBoard } from '../board/provision.js';
import { firstAnswer, settingsFor } from './testbed.js';

const POLL_MS = 25;
const SERVICE = 'systemctl show board-agent -P';

async function testbedOn(board) {
  await board.write(
    '/tmp/bare-server.cjs',
    readFileSync(new URL('bare-server.cjs', import.meta.url)),
  );
  await board.write('/etc/board-agent/config.d/10-tests.toml', settingsFor('0.0.0.0:8080'));
  // A target starts no process, so nothing else competes with its signal.
  await board.write('/run/systemd/system/signalling.target', '[Unit]\nDefaultDependencies=no\n');
  await board.write(
    '/run/systemd/system/kiosk.service.d/keep.conf',
    '[Unit]\nAfter=signalling.target\n',
  );
  await board.run('systemctl stop board-agent; systemctl daemon-reload');
  const environment = await board.run(`${SERVICE} Environment`);

  /** As the service's user, but without systemd, whose share would flatter the ratio.
   * `cold` empties the page cache first, as it is at boot. */
  const launch = async (program, url, { cold, path } = {}) => {
    const asUser = 'setpriv --reuid=board-agent --regid=board-agent --groups=input,systemd-journal';
    const script = `install -d -o board-agent /run/board-agent
      ${cold ? 'sync; echo 3 >/proc/sys/vm/drop_caches' : ''}
      exec ${asUser} sh -c 'echo $$; read _; ${environment} exec ${program}' 2>/dev/null`;
    const shell = spawn('ssh', ['-S', board.path('ssh'), ...board.sshArguments, script]);
    const ended = once(shell, 'close');
    const pid = Number((await once(shell.stdout, 'data'))[0]);
    shell.stdin.end('\n');
    const began = performance.now();
    const api = await firstAnswer(url, POLL_MS, path);
    const stop = () => board.run(`kill ${pid}`).then(() => ended);
    return { pid, url, api, stop, startMs: performance.now() - began };
  };

  return {
    virtualBoard: board,
    busAddress: 'unix:path=/run/dbus/system_bus_socket',
    folder: '/tmp',
    stateFolder: '/var/lib/board-agent',
    localUrl: 'http://127.0.0.1:8080',
    signallingUnit: 'signalling.target',
    run: (script, input) => board.run(script, input),
    launchAgent: (how) => launch('board-agent', board.url(), how),
    // On the port that HTTPS would have.
    launchBare: (how) =>
      launch(
        'node /tmp/bare-server.cjs 0.0.0.0 8443',
        `http://127.0.0.1:${board.ports.https}`,
        how,
      ),
    async serveAgent() {
      await board.run('systemctl reset-failed; systemctl start board-agent');
      const api = await firstAnswer(board.url(), POLL_MS);
      const pid = Number(await board.run(`${SERVICE} MainPID`));
      return { pid, url: board.url(), api, stop: () => board.run('systemctl stop board-agent') };
    },
    processesOf: async () =>
      (await board.run('cat /sys/fs/cgroup/system.slice/board-agent*.service/cgroup.procs')).split(
        '\n',
      ),
    loggedLines: async () => Number(await board.run('journalctl -qb -u "board-agent*" | wc -l')),
  };
}

export function onVirtualBoard(use) {
  return withBoard(async (board) => use(await testbedOn(board)));
}

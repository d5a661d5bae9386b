import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { version } from '../../scripts/project.js';
import { bundle, startSimulator } from '../support/processes.js';

const run = (...args) =>
  spawnSync(bundle, args, {
    encoding: 'utf8',
    env: { PATH: process.env.PATH, DBUS_SYSTEM_BUS_ADDRESS: 'unix:path=/nonexistent' },
  });

function processesUsing(folder) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(folder);
    } catch {
      return false;
    }
  });
}

t.test('--help, --version and usage errors', async (t) => {
  t.match(run('--help'), { status: 0, stdout: /^Usage: board-agent.*--simulate/s });
  t.has(run('--version'), { status: 0, stdout: `board-agent ${version}\n` });
  t.match(run('--simulat'), { status: 2, stderr: /did you mean "--simulate"/ });
  t.match(run('chek'), { status: 2, stderr: /did you mean "check"/ });
  t.match(run('check', '--json'), { status: 2, stderr: /--json goes with doctor/ });
  t.match(run('check', 'my.toml'), { status: 2, stderr: /--config FILE/ });
  t.match(run('--simulate', '--port', 'http'), { status: 2, stderr: /--port needs a number/ });
});

t.test('check, and a start with bad settings', async (t) => {
  const folder = t.testdir({ 'good.toml': '[units]\nmanage = ["kiosk"]', 'bad.toml': '[unit]' });
  t.match(run('check', '--config', join(folder, 'good.toml')), {
    status: 0,
    stdout: /valid.*good.toml/,
  });
  writeFileSync(join(folder, 'https.toml'), `https.certificate_file = "${folder}/none.pem"`);
  t.match(run('check', '--config', join(folder, 'https.toml')), {
    status: 78,
    stderr: /none.pem.*no such file/,
  });
  for (const mode of ['check', '--simulate']) {
    t.match(run(mode, '--config', join(folder, 'bad.toml')), {
      status: 78,
      stderr: /bad.toml: unit: .*"units"/,
    });
  }
});

t.test('the simulator says what it is, comes back from a poweroff, and cleans up', async (t) => {
  const { api, banner, child, exited, untilSaid, socketPath } = await startSimulator(t, bundle);
  t.match(banner, /SIMULATED/);
  t.match(
    banner,
    `curl -H "Authorization: Bearer ${api.options.token}" ${api.options.url}/v1/system`,
  );
  const [, page, code] = /Console: (\S+)\/#login=(\S+)/.exec(banner);
  t.equal(page, api.options.url);
  t.match(await (await fetch(page)).text(), '<title>Board console</title>');
  t.has((await api.with({ token: code }).post('/v1/session')).body, { role: 'admin' });
  const before = await api.read('/v1/system');
  t.equal(before.simulated, true);
  await api.patch('/v1/system', { hostname: 'renamed' });

  child.stdin.write('alt+f4\n');
  await untilSaid('Simulated poweroff');
  await untilSaid('up again');
  const after = await api.read('/v1/system');
  t.equal(after.hostname, 'renamed');
  t.not(after.bootId, before.bootId);

  const folder = socketPath.replace(/\/root\/run\/.*/, '');
  t.ok(processesUsing(folder).length > 0, 'its bus is running');
  await api.events(t);
  child.kill('SIGINT');
  t.strictSame(await exited, [0, null]);
  t.strictSame([existsSync(folder), processesUsing(folder)], [false, []]);
});

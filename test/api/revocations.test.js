import t from 'tap';
import { laptop } from '../cli/support.js';
import { problem } from '../support/client.js';
import { makeReadOnly } from '../support/read-only.js';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

t.test('a revocation that is not stored says so everywhere', async (t) => {
  const { api, http, board, system } = await simulated(t);
  const ctl = laptop(t, { socketPath: api.options.socketPath });
  const tokenFor = async (name) => (await api.post('/v1/tokens', { name, role: 'admin' })).body;
  const sessionBy = async (maker, name) => {
    const { code } = (await maker.post('/v1/login-links', { name })).body;
    return (await http.with({ token: code }).post('/v1/session')).body;
  };
  const marks = async (kind) => {
    const { items } = await api.read(`/v1/${kind}`);
    return Object.fromEntries(items.map((one) => [one.name, one.revocationNotStored]));
  };
  const findings = async () =>
    (await api.read('/v1/doctor')).findings.filter(({ feature }) => feature === 'access');
  const statuses = (...holders) =>
    Promise.all(
      holders.map(async ({ token }) => (await http.with({ token }).get('/v1/access')).status),
    );
  const [lost, kept] = [await tokenFor('lost'), await tokenFor('kept')];
  const heir = await sessionBy(http.with({ token: lost.token }), 'heir');
  const [phone, desk] = [await sessionBy(api, 'phone'), await sessionBy(api, 'desk')];
  t.strictSame(await findings(), []);

  const allow = makeReadOnly(t, board.platform.stateFolder);
  const refusal = problem(409, 'read_only_filesystem', { detail: /only until the agent restarts/ });
  t.match(await api.delete('/v1/tokens/lost'), refusal);
  t.match(await api.delete(`/v1/sessions/${phone.id}`), refusal);
  t.strictSame(await statuses(lost, heir, phone, kept, desk), [401, 401, 401, 200, 200]);
  t.strictSame(await marks('tokens'), { lost: true, kept: false });
  t.strictSame(await marks('sessions'), { heir: true, phone: true, desk: false });
  t.match((await ctl('token list')).stdout, /^lost .* not stored.*\nkept .* never$/m);
  t.match((await ctl('session list')).stdout, /desk .* UTC\n.* heir .* not stored/);
  t.match(await findings(), [
    { status: 'fault', detail: /token lost is not stored/, fix: /boardctl token revoke lost$/ },
    { status: 'fault', detail: /session of heir/ },
    { status: 'fault', fix: `boardctl session revoke ${phone.id}` },
  ]);

  allow();
  t.has(await api.delete(`/v1/sessions/${phone.id}`), { status: 204 });
  await eventually('one fault to be left', async () => (await findings()).length === 1);
  await system.restartAgent();
  t.strictSame(await marks('tokens'), { kept: false }, 'the agent tries again as it stops');
  t.strictSame(await statuses(lost, heir, phone, kept, desk), [401, 401, 401, 200, 200]);
});

import t from 'tap';
import { diagnosisScenarios } from '../../scenarios/diagnosis.js';
import { promtool, propertiesOf, scrape } from '../../support/diagnosis.js';
import { currentBoard } from '../system.js';

const { board, api, system } = await currentBoard();
await diagnosisScenarios(t, { api, system });

await t.test('promtool accepts the metrics', async (t) => {
  const { body } = await scrape(api);
  t.strictSame(promtool(body), { status: 0, output: '' });
  t.not(promtool(`${body}board_broken{ 1\n`).status, 0, 'and would refuse a fault');
});

await t.test('reads binary, repeated and huge fields', async (t) => {
  await board.run(
    `printf 'SYSLOG_IDENTIFIER=odd\\nMESSAGE=a\\377b\\001\\n' | logger --journald
    printf 'SYSLOG_IDENTIFIER=odd\\nSYSLOG_IDENTIFIER=second\\nMESSAGE=up\\nMESSAGE=down\\n' | logger --journald
    { printf 'SYSLOG_IDENTIFIER=odd\\nMESSAGE='; head -c 500000 /dev/zero | tr '\\0' x; } | logger --journald
    journalctl --sync`,
  );
  const [huge, repeated, binary] = (await api.read('/v1/journal?identifier=odd&limit=3')).items;
  t.has(binary, { message: 'a\uFFFDb\x01', truncated: false });
  t.equal(repeated.message, 'up\ndown');
  t.has(huge, { message: 'x'.repeat(48 * 1024), truncated: true });
});

await t.test('withholds what a real unit was given, and shows real signatures', async (t) => {
  t.teardown(() => board.run('systemctl stop guarded'));
  await board.run(
    'systemd-run -q -u guarded -E A=hush1 -p SetCredential=b:hush2 sh -c "sleep 600; : hush4"',
  );
  const path = '/org/freedesktop/systemd1/unit/guarded_2eservice';
  const properties = await propertiesOf(api, 'org.freedesktop.systemd1', path);
  t.equal(properties.MainPID.value, Number(await board.run('systemctl show -P MainPID guarded')));
  t.notMatch(JSON.stringify(properties), new RegExp(`hush|${Buffer.from('hush').toString('hex')}`));

  const { interfaces } = await api.read(
    `/v1/bus/names/org.freedesktop.systemd1/object?path=${path}`,
  );
  const { methods } = interfaces.find(({ name }) => name === 'org.freedesktop.systemd1.Unit');
  t.strictSame(
    methods.find(({ name }) => name === 'Start'),
    {
      name: 'Start',
      in: [{ name: 'mode', signature: 's' }],
      out: [{ name: 'job', signature: 'o' }],
    },
  );
});

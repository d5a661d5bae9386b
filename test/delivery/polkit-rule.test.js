// The virtual board runs this rule in real polkit. This covers what newer systemd would ask of it.
import { readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import t from 'tap';

let rule;
runInNewContext(readFileSync(new URL('../../deploy/board-agent.rules', import.meta.url), 'utf8'), {
  polkit: {
    addRule: (added) => (rule = added),
    spawn: () => 'kiosk.service\n',
    Result: { YES: 'yes', NO: 'no', NOT_HANDLED: 'not handled' },
  },
});

const ask = (id, details = {}, user = 'board-agent') =>
  rule({ id, lookup: (key) => details[key] }, { user });
const manage = (unit, verb, what = '') =>
  ask('org.freedesktop.systemd1.manage-units', {
    unit,
    verb,
    'polkit.message': `Authentication is required to ${verb} ${what}'$(unit)'.`,
  });

t.equal(manage('kiosk.service', 'start'), 'yes');
t.equal(
  manage('kiosk.service', 'start', 'transient unit '),
  'no',
  'as systemd 257 asks for a transient unit',
);
t.equal(manage('poweroff.target', 'start', 'transient unit '), 'no');
t.equal(manage('kiosk.service', 'set-property'), 'no');
for (const unit of ['kiosk', 'ssh.service', '', undefined])
  t.equal(manage(unit, 'stop'), 'no', `unit ${unit}`);
t.equal(ask('org.freedesktop.systemd1.manage-unit-files'), 'no');
t.equal(ask('org.freedesktop.login1.power-off-ignore-inhibit'), 'no');
t.equal(ask('org.freedesktop.login1.power-off', {}, 'someone'), 'not handled');

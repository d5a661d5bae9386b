import { spawn } from 'node:child_process';
import { once } from 'node:events';
import t from 'tap';
import { eventually } from '../../support/wait.js';
import { currentBoard, useSettings } from '../system.js';

const [BTN_0, BTN_1, BTN_2] = [256, 257, 258];
const { api, board } = await currentBoard();
const agentPid = () => board.run('systemctl show -P MainPID board-agent');
const openDevices = async () =>
  Number(await board.run(`ls -l /proc/${await agentPid()}/fd | grep -c /dev/input/event`));

async function afterPlugging(change, plug) {
  const before = await openDevices();
  await plug();
  await eventually(
    'the agent to notice the device',
    async () => (await openDevices()) === before + change,
  );
}

/** Buttons behind real evdev, as gpio-keys gives. */
async function plugButtons() {
  let child;
  await afterPlugging(1, () => {
    const command = `perl /root/uinput.pl ${BTN_0} ${BTN_1} ${BTN_2}`;
    child = spawn('ssh', ['-S', board.path('ssh'), ...board.sshArguments, command], {
      stdio: ['pipe', 'ignore', 'inherit'],
    });
  });
  return {
    send: (...lines) => child.stdin.write(lines.map((line) => `${line}\n`).join('')),
    unplug: () => afterPlugging(-1, () => (child.stdin.end(), once(child, 'exit'))),
  };
}

await t.test('with hotkeys of its own', async (t) => {
  await useSettings(
    board,
    `
    hotkeys = [
      { keys = " control + ALT + k ", action = "restart-unit", unit = "kiosk", hold_ms = 200 },
      { keys = "F9", action = "event", hold_ms = 0 },
      { keys = "BTN_0", action = "event", hold_ms = 5000 },
      { keys = "BTN_1", action = "event", hold_ms = 6000 },
    ]
    log.level = "debug"`,
  );
  const events = await api.events(t, '?topics=hotkey,unit.job-finished');
  const pressed = () => events.ofType('hotkey.pressed').map(({ keys }) => keys);
  t.beforeEach(() => (events.all.length = 0));

  await t.test('right-hand modifiers restart a unit, once for a long press', async (t) => {
    const before = await board.run('systemctl show -P MainPID kiosk');
    await board.monitor('sendkey ctrl_r-alt_r-k 2500');
    await board.monitor('sendkey f9');
    t.has(await events.next('unit.job-finished'), { name: 'kiosk.service', succeeded: true });
    await events.next('hotkey.pressed', ({ keys }) => keys === 'F9');
    t.strictSame(pressed(), ['Ctrl+Alt+K', 'F9']);
    t.not(await board.run('systemctl show -P MainPID kiosk'), before);
  });

  await t.test('other keystrokes are neither published nor logged', async (t) => {
    const journal = () => board.run('journalctl --sync; journalctl -b -t board-agent -o cat');
    const before = await journal();
    for (const key of ['s', 'shift-e', 'ctrl-c', 'k', 'f9']) await board.monitor(`sendkey ${key}`);
    await events.next('hotkey.pressed');
    t.strictSame(pressed(), ['F9']);
    t.equal(await journal(), `${before}\nhotkey F9 action=event`);
  });

  await t.test('a second keyboard works as soon as it is plugged in', async (t) => {
    await afterPlugging(1, () => board.monitor('device_add usb-kbd,id=second'));
    await board.monitor('sendkey f9');
    t.has(await events.next('hotkey.pressed'), { keys: 'F9' });
    await afterPlugging(-1, () => board.monitor('device_del second'));
    await board.monitor('sendkey f9');
    t.has(await events.next('hotkey.pressed'), { keys: 'F9' });
  });

  // BTN_1 has the longer hold, so once it has acted, BTN_0 would have too.
  await t.test('a button that is unplugged while held does nothing', async (t) => {
    const [first, second] = [await plugButtons(), await plugButtons()];
    first.send(`down ${BTN_0}`);
    await first.unplug();
    second.send(`down ${BTN_1}`);
    await events.next('hotkey.pressed');
    t.strictSame(pressed(), ['BTN_1']);
    await second.unplug();
  });

  await t.test('a release that the kernel dropped does not count as a hold', async (t) => {
    const buttons = await plugButtons();
    const pid = await agentPid();
    buttons.send(`down ${BTN_0}`);
    await board.run(`kill -STOP ${pid}`);
    buttons.send(`up ${BTN_0}`, `flood ${BTN_2}`);
    const written = () => board.run('sed -n "s/^syscw: //p" /proc/$(pgrep -x perl)/io');
    await eventually('the flood to end', async () => Number(await written()) > 2000);
    await board.run(`kill -CONT ${pid}`);
    buttons.send(`down ${BTN_1}`);
    await events.next('hotkey.pressed');
    t.strictSame(pressed(), ['BTN_1']);
    await buttons.unplug();
  });
});

await t.test(
  'no thread sits in a read, and SIGTERM ends it cleanly with the keyboard idle',
  async (t) => {
    t.ok((await openDevices()) > 0);
    t.notMatch(await board.run(`cat /proc/${await agentPid()}/task/*/stack`), /evdev_read/);
    const ending = await board.run(
      'systemctl stop board-agent; systemctl show -p Result -p ExecMainStatus board-agent',
    );
    t.equal(ending, 'Result=success\nExecMainStatus=0');
  },
);

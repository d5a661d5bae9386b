import { mock } from 'node:test';
import t from 'tap';
import { throwingScope } from '../support/scope.js';
import { parseChord } from '../../src/agent/features/hotkeys/chord.ts';
import { EvdevDecoder, hasKey } from '../../src/agent/features/hotkeys/evdev.ts';
import { ChordMatcher } from '../../src/agent/features/hotkeys/matcher.ts';
import { encodeInputEvent, Keyboard } from '../../src/simulator/features/hotkeys/keyboard.ts';
import { simulated } from '../support/simulated.js';
import { eventually } from '../support/wait.js';

const [CTRL, RIGHT_CTRL, SHIFT, RIGHT_SHIFT, ALT, F4, F9, A] = [29, 97, 42, 54, 56, 62, 67, 30];

t.test('a chord may be typed in any case, order and spacing', async (t) => {
  const spellings = {
    'Ctrl+Shift+F4': ['ctrl+shift+f4', 'SHIFT + F4 + Control', 'ctrl-shift-f4', 'ctrl shift f4'],
    'Ctrl+Alt+Delete': ['ctrl+alt+del'],
    'RightAlt+Pageup': [
      'AltGr+Page Up',
      'ralt+pgup',
      'KEY_RIGHTALT+KEY_PAGEUP',
      'right alt + page_up',
    ],
    'Meta+L': ['Super+l', 'win+L'],
    BTN_0: ['btn_0', 'code:256', 'Code:0x100'],
    'Code:704': ['code:704'],
  };
  for (const [name, typed] of Object.entries(spellings)) {
    for (const text of typed) t.equal(parseChord(text).name, name, text);
  }
  t.strictSame(parseChord('Ctrl+LeftShift+F4').keys, [[CTRL, RIGHT_CTRL], [SHIFT], [F4]]);
  for (const text of ['', 'Ctrl+', 'Ctrl+LeftCtrl+A', 'F99', 'code:0', 'code:9999'])
    t.throws(() => parseChord(text), text);
});

t.test('decodes 32-bit and 64-bit records, however they are split', async (t) => {
  const literal = {
    4: '01000000020000000100' + '3e0001000000',
    8: '0100000000000000' + '0200000000000000' + '01003e0001000000',
  };
  for (const wordBytes of [4, 8]) {
    const events = [
      [4, 4, 9],
      [1, F4, 2],
      [0, 3, 0],
      [1, A, 1],
      [0, 0, 0],
      [1, F4, 0],
    ];
    const bytes = Buffer.concat([
      Buffer.from(literal[wordBytes], 'hex'),
      ...events.map((event) => encodeInputEvent(event, wordBytes)),
    ]);
    for (const step of [1, 7, bytes.length]) {
      const seen = [];
      const decoder = new EvdevDecoder(
        {
          key: (code, state) => seen.push(`${code} ${state}`),
          releaseAll: () => seen.push('lost'),
        },
        wordBytes,
      );
      for (let at = 0; at < bytes.length; at += step) decoder.push(bytes.subarray(at, at + step));
      t.strictSame(
        seen,
        ['62 down', '62 repeat', 'lost', '62 up'],
        `${wordBytes}-byte words in steps of ${step}`,
      );
    }
  }
  t.strictSame(
    [
      hasKey('10000000000000 0', 116, 8),
      hasKey('100000 0 0 0', 116, 4),
      hasKey('100000 0 0 0', 115, 4),
      hasKey('0', 256, 4),
    ],
    [true, true, false, false],
  );
});

t.test('holding', async (t) => {
  mock.timers.enable({ apis: ['setTimeout'] });
  t.teardown(() => mock.timers.reset());
  /** Steps are milliseconds, `[device, state, ...codes]`, or `[device, 'lost']`. */
  const play = async (...steps) => {
    const acted = [];
    const bindings = ['Ctrl+Shift+F4', 'Alt+F4'].map((keys) => ({
      keys: parseChord(keys),
      hold_ms: 1000,
    }));
    const scope = throwingScope();
    const matcher = new ChordMatcher(scope, bindings, ({ keys }) => acted.push(keys.name));
    const devices = [matcher.attach(), matcher.attach()];
    for (const step of steps) {
      if (typeof step === 'number') {
        mock.timers.tick(step);
        await new Promise(setImmediate);
        continue;
      }
      const [device, state, ...codes] = step;
      if (state === 'lost') devices[device].releaseAll();
      for (const code of codes) devices[device].key(code, state);
    }
    scope.close();
    return acted;
  };
  const altF4 = [0, 'down', ALT, F4];
  t.strictSame(await play(altF4, 999), [], 'not before the hold time');
  t.strictSame(await play(altF4, 1000, [0, 'repeat', F4], 5000), ['Alt+F4'], 'once for a press');
  t.strictSame(
    await play(altF4, 1000, [0, 'up', F4], [0, 'down', F4], 1000),
    ['Alt+F4', 'Alt+F4'],
    'again for another',
  );
  t.strictSame(
    await play(altF4, 1000, [0, 'down', SHIFT], [0, 'up', SHIFT], [1, 'down', ALT], 5000),
    ['Alt+F4'],
    'not again for other keys',
  );
  t.strictSame(
    await play(altF4, 600, [0, 'up', F4], [0, 'down', F4], 600),
    [],
    'taps do not add up',
  );
  t.strictSame(
    await play([0, 'down', F4, RIGHT_SHIFT, RIGHT_CTRL], 1000),
    ['Ctrl+Shift+F4'],
    'right-hand keys, any order',
  );
  t.strictSame(await play([0, 'down', ALT], [1, 'down', F4], 1000), ['Alt+F4'], 'across devices');
  t.strictSame(
    await play([0, 'down', CTRL, ALT, F4], 2000, [0, 'up', CTRL], 2000),
    [],
    'a further modifier makes another chord',
  );
  t.strictSame(await play(altF4, 500, [0, 'lost'], 5000), [], 'unplugged or overrun while held');
  t.strictSame(
    await play(altF4, 500, [1, 'lost'], 500),
    ['Alt+F4'],
    'another device going does not matter',
  );
  t.strictSame(await play([0, 'repeat', ALT, F4], 5000), [], 'stuck since before the start');
});

t.test('the default chord powers the simulated board off', async (t) => {
  const { board, shutdowns } = await simulated(t);
  board.keyboard.press(CTRL, SHIFT, F4);
  await eventually('the shutdown', () => shutdowns.length);
  t.strictSame(shutdowns, ['poweroff']);
});

t.test('follows keyboards from none at all, and keeps other keys to itself', async (t) => {
  const hotkeys = [{ keys: 'F9', action: 'restart-unit', unit: 'broken', hold_ms: 0 }];
  const { api, board, logs } = await simulated(t, { hotkeys }, ({ disk }) =>
    disk.remove('/dev/input'),
  );
  const usable = async () => (await api.read('/v1/capabilities')).features.hotkeys.usable;
  const events = await api.events(t, '?topics=hotkey');
  t.equal(await usable(), false);

  for (const round of ['plugged in', 'plugged in again']) {
    const keyboard = new Keyboard(board.disk, 'event7');
    await eventually('the keyboard', usable);
    logs.length = 0;
    keyboard.press(A, F9);
    t.strictSame(
      await events.next('hotkey.pressed'),
      { keys: 'F9', action: 'restart-unit', unit: 'broken.service' },
      round,
    );
    t.match(await events.next('hotkey.failed'), { detail: /exit status 1/ });
    t.match(
      logs.filter((line) => !line.includes('from=helper')),
      { length: 2, 0: /hotkey F9/, 1: /hotkey F9 failed/ },
    );
    keyboard.unplug();
    await eventually('the keyboard to go', async () => !(await usable()));
  }
  t.equal(events.all.length, 4);
});

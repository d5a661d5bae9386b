import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { parseChord } from '../../../agent/features/hotkeys/chord.ts';
import type { Hotkey } from '../../../agent/features/hotkeys/settings.ts';
import { messageOf } from '../../../common/errors.ts';
import { words } from '../../../common/text.ts';
import type { SimulatedFeature } from '../../feature.ts';
import { Keyboard } from './keyboard.ts';

/** A job in the background that reads its terminal is suspended. */
function isInBackground(): boolean {
  const stat = readFileSync('/proc/self/stat', 'utf8');
  const [, , group, , , foregroundGroup] = words(stat.slice(stat.lastIndexOf(')') + 1));
  return process.stdin.isTTY && group !== foregroundGroup;
}

function relayChords(keyboard: Keyboard, hotkeys: Hotkey[]): void {
  if (isInBackground()) return;
  const holdMs = Math.max(0, ...hotkeys.map((hotkey) => hotkey.hold_ms)) + 200;
  const hold = (line: string): void => {
    const codes = parseChord(line).keys.flatMap((alternatives) => alternatives.slice(0, 1));
    keyboard.press(...codes);
    setTimeout(() => keyboard.release(...codes), holdMs);
  };
  createInterface({ input: process.stdin, terminal: false }).on('line', (line) => {
    try {
      if (line.trim() !== '') hold(line.trim());
    } catch (error) {
      console.log(messageOf(error));
    }
  });
}

export const hotkeys: SimulatedFeature<{ keyboard: Keyboard }> = {
  name: 'hotkeys',
  install({ disk, disposing }) {
    const keyboard = new Keyboard(disk, 'event0');
    disposing.add(keyboard.unplug.bind(keyboard));
    return { keyboard };
  },
  attachTerminal({ keyboard }, settings) {
    relayChords(keyboard, (settings as unknown as { hotkeys: Hotkey[] }).hotkeys);
    return "Type a chord such as Alt+F4, then Enter, to hold it on the board's keyboard.";
  },
};

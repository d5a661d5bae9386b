import type { Layer } from '../agent/settings/load.ts';
import type { Settings } from '../agent/settings/schema.ts';
import type { BaseBoard } from './base-board.ts';

/** A feature's share of the simulated board. */
export interface SimulatedFeature<Parts extends object = object> {
  name: string;
  /**
   * Adds its units, daemons and files to a board that has yet to boot. What it returns becomes
   * properties of the board, for tests. `variant` is what the board was given under its name.
   */
  install(board: BaseBoard, variant: string | undefined): Parts;
  /** What `--simulate` sets, unless a settings file says otherwise. */
  demoSettings?: Layer['values'];
  /** Lets the user work it from the terminal of `--simulate`. Returns a sentence that says how. */
  attachTerminal?(parts: Parts, settings: Settings): string;
}

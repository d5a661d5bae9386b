import { BaseBoard } from './base-board.ts';
import type { SimulatedFeature } from './feature.ts';
import { features } from './features.ts';

/** By feature, where one has a choice: `{ network: 'connman' }`. */
export type Variants = Record<string, string>;

/** The base board with every feature installed. It runs no agent. */
export class SimulatedBoard extends BaseBoard {
  /** What each feature has installed. */
  readonly parts = new Map<SimulatedFeature, object>();

  constructor(variants: Variants = {}) {
    super();
    for (const feature of features) {
      const parts = feature.install(this, variants[feature.name]);
      this.parts.set(feature, parts);
      Object.assign(this, parts);
    }
  }
}

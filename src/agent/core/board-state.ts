import { Listeners } from './listeners.ts';

/** A change that undoes itself unless it is confirmed. */
export interface TrialProgress {
  state: 'applying' | 'pending' | 'confirmed' | 'rolled-back' | 'failed';
  /** Null once it has ended. */
  secondsLeft: number | null;
}

export interface Endpoint {
  scheme: 'http' | 'https';
  host: string;
  port: number;
  fingerprintSha256: string | null;
}

/** What the features, the API and the fleet link tell each other, without knowing who listens. */
export class BoardState {
  readonly clockChanged = new Listeners();
  readonly trialChanged = new Listeners<[TrialProgress]>();
  /** The host name, an address or the failed units may have changed. */
  readonly statusChanged = new Listeners();
  /** While the agent is shutting the board down. */
  shutdownAction: string | null = null;
  /** The agent's ports that other machines can reach. */
  readonly endpoints: Endpoint[] = [];
  readonly endpointAdded = new Listeners<[Endpoint]>();
}

export interface FailedUnits {
  /** Null until they have been listed. */
  readonly names: string[] | null;
  /** Lists them, and from then on keeps `names` up to date. */
  watch(): Promise<void>;
}

import type { ManagedLink } from '../interfaces/interfaces.ts';
import type { InterfaceConfig } from '../interfaces/config.ts';
import type { Credentials } from '../wifi/schemas.ts';

export interface TrialRequest extends ManagedLink {
  id: string;
  confirmWithinSeconds: number;
}

export interface ConfigTrialRequest extends TrialRequest {
  from: InterfaceConfig;
  to: InterfaceConfig;
  /** `to` is the image's own, and keeping it removes the agent's. */
  reset: boolean;
}

export type WifiTrialRequest = TrialRequest &
  ({ kind: 'join'; network: Credentials } | { kind: 'forget'; ssidHex: string });

export interface Prepared {
  /** Plain JSON from which `resume` can finish the trial, after a crash or a power cut too. */
  saved: unknown;
  /** Puts the change in force, and resolves once it is. */
  apply(): Promise<void>;
}

/** Any step may be cut short at any point, and is then followed by `undo`. */
export interface OpenTrial {
  /** Stores the change, so that it holds after a power cut without the agent. */
  keep(): Promise<void>;
  /** Returns to what is stored. Harmless to repeat. `rebooted` says that all volatile state is gone. */
  undo(rebooted: boolean): Promise<void>;
  /** Asked after `undo`: whether what is stored is the change, because `keep` got far enough. */
  wasKept(): Promise<boolean>;
}

export interface Driver<Request> {
  /** Changes nothing that `undo` would have to restore. */
  prepare(request: Request): Promise<Prepared>;
  resume(saved: unknown): OpenTrial;
}

/** How root changes things through one network manager. */
export interface Drivers {
  /** False if only its preferred interface gets a default route. */
  routesEveryGateway: boolean;
  config: Driver<ConfigTrialRequest>;
  wifi: Driver<WifiTrialRequest>;
  /** Resolves once the state is on flash; every manager stores it at once. */
  switchRadio: (name: string, enabled: boolean) => Promise<void>;
}

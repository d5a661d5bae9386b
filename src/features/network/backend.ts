import type { Daemon } from '../../bus/daemon.ts';
import type { Unsubscribe } from '../../core/async.ts';
import type { InterfaceConfig } from './config.ts';
import type { Link } from './kernel-links.ts';
import type { BackendName } from './settings.ts';

/** What a network manager knows of an interface that it manages. */
export interface Claim {
  config: InterfaceConfig;
  /** Whether those settings are the agent's or the image's own. */
  source: 'agent' | 'image';
  dns: string[];
  searchDomains: string[];
  /** For a link without carrier, whose addresses Node cannot see. */
  addresses: string[];
}

/** The steps of one change. Any of them may be cut short by a crash or a power cut. */
export interface Trial {
  /** Puts the new settings in force without storing them, and resolves once they are. */
  apply(): Promise<void>;
  /** Stores them, so that they hold after a power cut without the agent. */
  keep(): Promise<void>;
  /** Returns to the stored settings. Harmless to repeat, and when `apply` never ran. */
  undo(): Promise<void>;
  /** Whether `keep` took effect. */
  wasKept(): Promise<boolean>;
}

export interface ConfigChange {
  id: string;
  link: Link;
  current: InterfaceConfig;
  /** Null returns to the image's own settings. */
  wanted: InterfaceConfig | null;
}

export interface Proposal {
  /** The settings that will be in force. */
  config: InterfaceConfig;
  /** Plain JSON from which `trial` can rebuild the steps, after a restart too. */
  plan: unknown;
}

/** One network manager. The change procedure and the routes know managers only through this. */
export interface NetworkBackend {
  readonly name: BackendName;
  readonly daemon: Daemon;
  /** The interfaces that it manages, by name. */
  claims(links: Link[]): Promise<Map<string, Claim>>;
  /** Changes nothing. Throws what it cannot do. */
  propose(change: ConfigChange): Promise<Proposal>;
  trial(plan: unknown): Trial;
  assertPermitted(): Promise<void>;
  onChanged(listener: () => void): Unsubscribe;
}

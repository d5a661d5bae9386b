import type { Daemon } from '../../bus/daemon.ts';
import type { Unsubscribe } from '../../core/async.ts';
import type { AgentError } from '../../core/errors.ts';
import type { InterfaceConfig } from './config.ts';
import type { Link } from './kernel-links.ts';
import type { BackendName } from './settings.ts';
import type { AccessPoint, SavedNetwork } from './wifi/schemas.ts';

/** What a network manager knows of an interface that it manages. */
export interface Claim {
  /** Null while it has no settings for the interface. */
  config: InterfaceConfig | null;
  /** Whether those settings are the agent's or the image's own. */
  source: 'agent' | 'image';
  dns: string[];
  searchDomains: string[];
  /** Why the manager cannot take address settings for it now. */
  obstacle?: AgentError;
}

export function emptyClaim(obstacle?: AgentError): Claim {
  return { config: null, source: 'image', dns: [], searchDomains: [], obstacle };
}

export interface WifiReader {
  /** The manager's own switch; rfkill is looked at apart from it. */
  isEnabled(link: Link): Promise<boolean>;
  /** The network that the interface is on. */
  current(link: Link): Promise<AccessPoint | null>;
  scan(link: Link): Promise<AccessPoint[]>;
  saved(link: Link): Promise<SavedNetwork[]>;
  /** Where networks are saved, if not with the interfaces' settings. */
  storedIn?(link: Link): Promise<string[]>;
  /** Whether it can be told to refuse WPA2. */
  readonly canInsistOnWpa3: boolean;
  /** Whether its radio switch is one for all radios. */
  readonly switchesAllRadios: boolean;
}

/** One network manager, as far as it can be read without privilege. Changes are in `trials/`. */
export interface NetworkBackend {
  readonly name: BackendName;
  readonly daemon: Daemon;
  readonly wifi: WifiReader;
  /** The interfaces that it manages, by name. */
  claims(links: Link[]): Promise<Map<string, Claim>>;
  /** Whether it can take on an interface that nobody manages. */
  canAdopt(link: Link): boolean;
  /** Throws `unsupported` for what it cannot do. */
  assertSupports(link: Link, config: InterfaceConfig): Promise<void>;
  /** The image's own settings, for an interface that has the agent's. */
  imageConfig(link: Link): Promise<InterfaceConfig>;
  onChanged(listener: () => void): Unsubscribe;
}

import type { Daemon } from '../../../bus/daemon.ts';
import type { Unsubscribe } from '../../../core/listeners.ts';
import { messageOf } from '../../../../common/errors.ts';
import { AgentError } from '../../../core/errors.ts';
import type { InterfaceConfig } from '../interfaces/config.ts';
import type { Link } from '../interfaces/kernel-links.ts';
import type { Warning } from './warnings.ts';
import type { BackendName } from '../settings.ts';
import type { AccessPoint, SavedNetwork } from '../wifi/schemas.ts';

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
  /** The obstacle is that its settings could not be read. */
  unreadable?: true;
}

export function emptyClaim(obstacle?: AgentError): Claim {
  return { config: null, source: 'image', dns: [], searchDomains: [], obstacle };
}

/** For an interface whose settings could not be read, so that it spoils no other. */
export function unreadableClaim(name: string, error: unknown): Claim {
  const detail = `The settings of ${name} cannot be read: ${messageOf(error)}`;
  const code = error instanceof AgentError ? error.code : 'operation_failed';
  return { ...emptyClaim(new AgentError(code, detail)), unreadable: true };
}

/** `master` is the bridge, bond, VRF or the like. */
export function portObstacle(name: string, master: string): AgentError {
  return new AgentError('unsupported', `${name} is a port of ${master}. Configure ${master}.`);
}

export interface WifiReader {
  /** The manager's own switch; rfkill is looked at apart from it. */
  isEnabled(): Promise<boolean>;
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
  readonly daemon: Daemon & { onChanged(listener: () => void): Unsubscribe };
  readonly wifi: WifiReader;
  /** The interfaces that it manages, by name. */
  claims(links: Link[]): Promise<Map<string, Claim>>;
  /** Whether it can take on an interface that nobody manages. */
  canAdopt(link: Link): boolean;
  /** Throws `unsupported` for what it cannot do. */
  assertSupports(link: Link, config: InterfaceConfig): Promise<void>;
  /** What the settings would do to routes and rules that the API does not model. */
  sideEffects?(link: Link, config: InterfaceConfig): Promise<Warning[]>;
  /** The image's own settings, for an interface that has the agent's. */
  imageConfig(link: Link): Promise<InterfaceConfig>;
}

import type { Client } from '../client/index.ts';
import type { FleetOptions } from './fleet/options.ts';
import type { Host } from './host.ts';
import type { Output } from './output.ts';
import type { Questions } from './questions.ts';
import type { Profile, Store } from './store.ts';
import type { TargetOptions } from './target-options.ts';

/** The way to one board. Commands use `board`; only a network change needs the rest. */
export interface Link {
  board: Client;
  /** The address or socket, for messages. */
  address: string;
  /** Null on the socket, and through a broker. */
  remote: Remote | null;
  viaBroker?: boolean;
}

export interface Remote {
  url: URL;
  /** What a profile needs to get here again. */
  profile: Profile;
  /** Of the certificate that every request is held to; null over plain HTTP. */
  fingerprint: string | null;
  /** The IP address that the last request went to. */
  peerAddress(): string | undefined;
  /** A client with the same credentials and the same pin, at another address. */
  at(url: URL): Client;
  /** Notes the board's new address in the profile or the pins. */
  moved(url: URL): Promise<void>;
}

/** What one feature offers to the other commands. Each is missing if its feature is. */
export interface Ports {
  /** Prints what a unit has logged lately. */
  showUnitLog?: (context: Context, unit: string) => Promise<void>;
  /** What the board's clock says, as `Date.now()` would. */
  readBoardClock?: (board: Client) => Promise<number>;
}

export interface LocalContext {
  host: Host;
  out: Output;
  questions: Questions;
  store: Store;
  target: TargetOptions & FleetOptions;
  /** The board's name, while the command runs on it as one of many. */
  fleetBoard?: string;
  ports: Ports;
  /** Aborts on Ctrl-C or a closed pipe. */
  signal: AbortSignal;
  connect: (how?: { anonymous?: boolean }) => Promise<Link>;
}

export interface Context extends LocalContext {
  board: Client;
  link: Link;
}

// What a board and its callers agree on. docs/fleet.md describes it for other clients.

export const MAX_REQUEST_BYTES = 68 * 1024;
export const MAX_REPLY_BYTES = 2 * 1024 * 1024;
export const MAX_CORRELATION_BYTES = 64;
export const TICKET_PATH = '/ticket';
export const TICKET_SECONDS = 30;

export class Topics {
  constructor(private readonly prefix: string) {}

  status(board: string): string {
    return `${this.prefix}/boards/${board}/status`;
  }

  event(board: string, type: string): string {
    return `${this.prefix}/boards/${board}/events/${type}`;
  }

  requests(board: string, caller: string): string {
    return `${this.prefix}/boards/${board}/requests/${caller}`;
  }

  /** A Response Topic is this, or this and one more level. */
  replies(caller: string, board: string): string {
    return `${this.prefix}/callers/${caller}/replies/${board}`;
  }

  /** Where a caller talks to itself. */
  echo(caller: string, session: string): string {
    return `${this.prefix}/callers/${caller}/echo/${session}`;
  }

  /** The levels after the prefix. */
  levelsOf(topic: string): string[] {
    return topic.slice(this.prefix.length + 1).split('/');
  }
}

export interface FleetRequest {
  method: string;
  /** With any query. */
  path: string;
  body?: unknown;
  ticket?: string;
}

export interface FleetReply {
  status: number;
  body?: unknown;
  /** Given if the body is not JSON. It is then a string in base64. */
  contentType?: string | undefined;
  filename?: string | undefined;
  retryAfterSeconds?: number | undefined;
}

interface Health {
  ok: boolean;
  /** Null if systemd did not say. */
  failedUnits: string[] | null;
  storageLow: boolean;
}

export interface BoardStatus {
  name: string;
  online: boolean;
  /** Why it is offline: `lost`, `stopped`, `reboot` or `poweroff`. */
  reason: string | null;
  tags: string[];
  version: string | null;
  hostname: string | null;
  addresses: string[];
  health: Health | null;
}

export interface FleetEvent {
  id: string;
  type: string;
  data: unknown;
  /** How many events before this one found no room in the board's queue. */
  dropped: number;
}

import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Client, Result, Schemas } from '../../client/index.ts';
import type { Connection, ConnectionState } from './connection.ts';

export type Role = Schemas['Access']['role'];
export const roles: Role[] = ['viewer', 'operator', 'admin'];

interface Board extends ConnectionState {
  connection: Connection;
  board: Client;
  access: Schemas['Access'];
  /** Says in passing that something was done. */
  notify: (text: string) => void;
  /** This and the capabilities are missing until they have been read. */
  system?: Schemas['System'];
  capabilities?: Result<'getCapabilities'>;
}

export const BoardContext = createContext<Board | null>(null);

export function useBoard(): Board {
  const board = useContext(BoardContext);
  if (!board) throw new Error('Nobody is signed in.');
  return board;
}

export function hasRole({ role }: Schemas['Access'], needed: Role): boolean {
  return roles.indexOf(role) >= roles.indexOf(needed);
}

export function useRole(needed: Role): boolean {
  return hasRole(useBoard().access, needed);
}

/** Why the role or the board does not allow `doing`, or null if nothing is in the way. */
export function useRestriction(doing: string, needed: Role, feature?: string): string | null {
  const { access, capabilities } = useBoard();
  const capability = capabilities?.features[feature ?? ''];
  const isAllowed = hasRole(access, needed);
  if (!isAllowed) return `${doing} needs the ${needed} role. You are signed in as ${access.role}.`;
  if (capability?.usable !== false) return null;
  return `${doing} is not possible on this board. ${capability.detail ?? ''}`;
}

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
}

/** What every page knows about the board. Each part is missing until it has been read. */
interface Facts {
  system?: Schemas['System'];
  capabilities?: Result<'getCapabilities'>;
}

export const BoardContext = createContext<Board | null>(null);
export const FactsContext = createContext<Facts>({});

export function useBoard(): Board {
  const board = useContext(BoardContext);
  if (!board) throw new Error('Nobody is signed in.');
  return board;
}

export function useFacts(): Facts {
  return useContext(FactsContext);
}

export function hasRole({ role }: Schemas['Access'], needed: Role): boolean {
  return roles.indexOf(role) >= roles.indexOf(needed);
}

export function useRole(needed: Role): boolean {
  return hasRole(useBoard().access, needed);
}

/** Why the role or the board does not allow `doing`, or null if nothing is in the way. */
export function useRestriction(doing: string, needed: Role, feature?: string): string | null {
  const { access } = useBoard();
  const capability = useFacts().capabilities?.features[feature ?? ''];
  const isAllowed = useRole(needed);
  if (!isAllowed) return `${doing} needs the ${needed} role. You are signed in as ${access.role}.`;
  if (capability?.usable !== false) return null;
  return `${doing} is not possible on this board. ${capability.detail ?? ''}`;
}

import type { Client, Schemas } from '../../../client/index.ts';
import { toUrlHost } from '../../../common/features/network/addresses.ts';

export type Interface = Schemas['NetworkInterface'];

/** Every interface but loopback. */
export async function listLinks(board: Client): Promise<Interface[]> {
  return (await board.listInterfaces()).items.filter(({ type }) => type !== 'loopback');
}

export function isOwnConnection({ addresses }: Interface): boolean {
  return addresses.map(toUrlHost).includes(location.hostname);
}

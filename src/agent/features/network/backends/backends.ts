import type { NetworkBackend } from './backend.ts';
import { ConnmanBackend } from './connman/backend.ts';
import type { NetworkParts } from './daemons.ts';
import { NetworkdBackend } from './networkd/backend.ts';
import { NetworkManagerBackend } from './networkmanager/backend.ts';

export function createBackends(parts: NetworkParts): NetworkBackend[] {
  return [new NetworkdBackend(parts), new NetworkManagerBackend(parts), new ConnmanBackend(parts)];
}

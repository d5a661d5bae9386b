import type { BaseBoard } from '../../base-board.ts';
import type { StandIn } from '../../stand-in.ts';
import type { Supplicant } from './supplicant.ts';

/** A network manager. Addresses and gateways go to the kernel; the rest it shows here. */
export interface SimulatedManager extends StandIn {
  dnsOf(link: string): string[];
  searchDomainsOf(link: string): string[];
  /** Of the IPv4 default route, or null if the manager sets none. */
  routeMetricOf(link: string): number | null;
}

/** Adds a manager's service, and what an image would give it: eth0 and eth1 on DHCP. */
export type InstallManager = (board: BaseBoard, supplicant: Supplicant) => SimulatedManager;

import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Bus } from '../../bus/bus.ts';
import type { Daemon } from '../../bus/daemon.ts';
import { nullOn } from '../../core/errors.ts';
import { type Account, modeAdmits } from '../../core/files.ts';
import type { Platform } from '../../core/platform.ts';
import type { HelperClient } from '../../core/privileged.ts';
import type { AgentDaemons } from '../../daemon-loader.ts';
import type { Note } from './findings.ts';

export interface InterfaceFacts {
  name: string;
  type: string;
  backend: string | null;
  claimedBy: string[];
  configError: string | null;
}

/** What the checks look at. They only read, and start no daemon that a request would not. */
export interface Patient {
  platform: Platform;
  bus: Bus;
  daemons: AgentDaemons;
  helper: HelperClient;
  settings: {
    units: { manage: string[] };
    network: { backend: string };
    hotkeys: unknown[];
    https: { listen?: unknown };
    mdns: { announce: boolean };
    fleet?: { callers: Record<string, string> } | undefined;
    unknownKeys?: string[];
  };
  interfaces(): Promise<InterfaceFacts[]>;
  /** Who the service runs as. */
  account: Account & { whyGroupsUnknown?: string };
}

export type Check = (patient: Patient) => Promise<Note[]>;

export async function isReachable(daemon: Daemon): Promise<boolean> {
  return (await daemon.ping().catch(nullOn('service_unavailable'))) !== null;
}

export async function isInstalled({ daemons }: Patient, unit: string): Promise<boolean> {
  return (await daemons.systemd1.unit(unit)).LoadState !== 'not-found';
}

export async function isMasked({ daemons }: Patient, unit: string): Promise<boolean> {
  return (await daemons.systemd1.unit(unit)).LoadState === 'masked';
}

export function startUnit(unit: string): string {
  return `Run: systemctl unmask ${unit}; systemctl enable --now ${unit}. If it fails, see: journalctl -u ${unit}`;
}

/** By the mode, since the doctor may lack groups that the unit gives the service. Null if missing. */
export async function mayRead({ platform, account }: Patient, path: string) {
  const file = await stat(join(platform.root, path)).catch(() => null);
  const admits = file && modeAdmits(file, account);
  if (admits === false && account.whyGroupsUnknown !== undefined) {
    throw new Error(
      `Whether the service may read ${path} is not known. ${account.whyGroupsUnknown}`,
    );
  }
  return admits;
}

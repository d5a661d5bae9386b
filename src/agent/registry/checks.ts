// What a feature writes its checks for doctor with.
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Daemon } from '../bus/daemon.ts';
import type { Systemd1 } from '../bus/systemd1.ts';
import { nullOn } from '../core/errors.ts';
import { type Account, modeAllowsReading } from '../core/files.ts';
import type { Platform } from '../core/platform.ts';

/** A finding, before it is filed under its check's name. */
export interface Note {
  status: 'ok' | 'absent' | 'warning' | 'fault';
  detail: string;
  fix: string | null;
}

export interface CheckContext {
  platform: Platform;
  systemd1: Systemd1;
  /** Who the service runs as. */
  account: Account & { whyGroupsUnknown?: string };
}

/** It only reads, and starts no daemon that a request would not. */
export type Check = (context: CheckContext) => Promise<Note[]>;

export const ok = (detail: string): Note => ({ status: 'ok', detail, fix: null });
export const absent = (detail: string, fix: string): Note => ({ status: 'absent', detail, fix });
export const warning = (detail: string, fix: string): Note => ({ status: 'warning', detail, fix });
export const fault = (detail: string, fix: string): Note => ({ status: 'fault', detail, fix });

export const REINSTALL = 'Run install.sh again, or rebuild the image with the board-agent package.';

/** How to get something into a Yocto image, or onto a Debian board. */
export function install(option: string, debianPackage: string): string {
  return `Yocto: add "${option}" to board-agent's PACKAGECONFIG. Debian: install ${debianPackage}.`;
}

export function installSystemdPart(name: string): string {
  return `Yocto: add "${name}" to systemd's PACKAGECONFIG. If it is masked, run: systemctl unmask systemd-${name}`;
}

export function groupFix(group: string): string {
  return `board-agent.service needs SupplementaryGroups=${group}, and the group has to exist: groupadd --system ${group}`;
}

export function startUnit(unit: string): string {
  return `Run: systemctl unmask ${unit}; systemctl enable --now ${unit}. If it fails, see: journalctl -u ${unit}`;
}

export async function isReachable(daemon: Daemon): Promise<boolean> {
  return (await daemon.ping().catch(nullOn('service_unavailable'))) !== null;
}

export async function isInstalled(systemd1: Systemd1, unit: string): Promise<boolean> {
  return (await systemd1.unit(unit)).LoadState !== 'not-found';
}

export async function isMasked(systemd1: Systemd1, unit: string): Promise<boolean> {
  return (await systemd1.unit(unit)).LoadState === 'masked';
}

/** By the mode, since the doctor may lack groups that the unit gives the service. Null if missing. */
export async function mayRead({ platform, account }: CheckContext, path: string) {
  const file = await stat(join(platform.root, path)).catch(() => null);
  const admits = file && modeAllowsReading(file, account);
  if (admits === false && account.whyGroupsUnknown !== undefined) {
    throw new Error(
      `Whether the service may read ${path} is not known. ${account.whyGroupsUnknown}`,
    );
  }
  return admits;
}

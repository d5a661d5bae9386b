import * as z from 'zod';
import { onOneLine } from '../../../common/characters.ts';

const findingSchema = z.object({
  feature: z.string(),
  status: z
    .enum(['ok', 'absent', 'warning', 'fault'])
    .describe('`absent` is a feature that this board does without'),
  detail: z.string(),
  fix: z.string().nullable(),
});
export type Finding = z.output<typeof findingSchema>;

export const reportSchema = z
  .object({
    healthy: z.boolean().describe('Whether no finding is a fault'),
    findings: z.array(findingSchema),
  })
  .meta({ id: 'DoctorReport' });
export type Report = z.output<typeof reportSchema>;

/** A finding, before it is filed under its feature. */
export type Note = Omit<Finding, 'feature'>;

export const ok = (detail: string): Note => ({ status: 'ok', detail, fix: null });
export const absent = (detail: string, fix: string): Note => ({ status: 'absent', detail, fix });
export const warning = (detail: string, fix: string): Note => ({ status: 'warning', detail, fix });
export const fault = (detail: string, fix: string): Note => ({ status: 'fault', detail, fix });

export function reportOf(findings: Finding[]): Report {
  return { healthy: findings.every(({ status }) => status !== 'fault'), findings };
}

/** How to get something into a Yocto image, or onto a Debian board. */
export function install(option: string, debianPackage: string): string {
  return `Yocto: add "${option}" to board-agent's PACKAGECONFIG. Debian: install ${debianPackage}.`;
}

export function groupFix(group: string): string {
  return `board-agent.service needs SupplementaryGroups=${group}, and the group has to exist: groupadd --system ${group}`;
}

export const REINSTALL = 'Run install.sh again, or rebuild the image with the board-agent package.';

export function formatReport({ findings }: Report): string {
  const width = Math.max(...findings.map(({ feature }) => feature.length));
  const lines = findings.flatMap(({ feature, status, detail, fix }) => {
    const label = `${(status === 'fault' ? 'FAULT' : status).padEnd(7)}  ${feature.padEnd(width)}  `;
    return [label + detail, ...(fix ? [`${' '.repeat(label.length)}Fix: ${fix}`] : [])];
  });
  const count = (wanted: Finding['status']): string => {
    const found = findings.filter(({ status }) => status === wanted).length;
    return `${found || 'no'} ${wanted}${found === 1 ? '' : 's'}`;
  };
  const printable = lines.map(onOneLine);
  return `${printable.join('\n')}\n\nFound ${count('fault')} and ${count('warning')}.`;
}

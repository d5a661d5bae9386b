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

export function reportOf(findings: Finding[]): Report {
  return { healthy: findings.every(({ status }) => status !== 'fault'), findings };
}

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

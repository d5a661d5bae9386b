import { replaceControls } from '../../common/characters.ts';

type Labels = Record<string, string>;
/** A value that is unknown gives no sample. */
type Value = number | boolean | null | undefined;
export type Sample = [labels: Labels, value: Value];

export interface Metric {
  /** One that ends in `_total` is a counter, and any other a gauge. */
  name: string;
  help: string;
  samples: Sample[];
}

export function metric(name: string, help: string, samples: Sample[] | Value): Metric {
  return { name, help, samples: Array.isArray(samples) ? samples : [[{}, samples]] };
}

function formatLabels(labels: Labels): string {
  // The format has an escape for no other control character.
  const escape = (text: string): string =>
    replaceControls(text.replace(/[\\"]/g, '\\$&'), (one) => (one === '\n' ? '\\n' : '\ufffd'));
  const pairs = Object.entries(labels).map(([name, text]) => `${name}="${escape(text)}"`);
  return pairs.length > 0 ? `{${pairs.join(',')}}` : '';
}

/** Prometheus's text format, version 0.0.4. */
export function formatMetric({ name, help, samples }: Metric): string {
  const lines = samples
    .filter(([, value]) => Number.isFinite(Number(value ?? NaN)))
    .map(([labels, value]) => `${name}${formatLabels(labels)} ${Number(value)}\n`);
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return lines.length > 0
    ? `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}`
    : '';
}

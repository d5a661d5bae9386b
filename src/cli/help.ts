import { type Feature, inOrder } from './feature.ts';

function wrap(paragraph: string): string {
  return paragraph.replace(/(.{1,80})(?: |$)/g, '$1\n').trimEnd();
}

/** What `boardctl --help` ends with. */
export function helpFooter(features: Feature[]): string {
  const examples = [
    'profile add gate --host 10.42.0.17 --default',
    ...inOrder(features).flatMap(({ example }) => example ?? []),
    '--tag kiosk unit restart kiosk --max-failures 3',
  ];
  const secrets = inOrder([
    { order: 0, variable: 'BOARDCTL_TOKEN' },
    { order: 65, variable: 'BOARDCTL_KEY_PASSPHRASE' },
    { order: 1000, variable: 'BOARDCTL_BROKER_PASSWORD' },
    ...features.flatMap(({ order, secret }) => (secret ? { order, ...secret } : [])),
  ]).map(({ variable }) => variable);
  const environment =
    `Secrets come from a prompt, a file or the environment: ${secrets.join(', ')}. ` +
    'BOARDCTL_HOST, BOARDCTL_PROFILE, BOARDCTL_SOCKET and BOARDCTL_FLEET stand in for their options.';
  return `
Examples:
${examples.map((example) => `  boardctl ${example}`).join('\n')}

${wrap(environment)}

Exit status: 0 done, 1 failed, 2 bad usage or value, 3 not active or not
healthy, 4 not found, 5 unreachable, 6 access denied, 7 wrong certificate,
8 network change undone, 9 not agreed to, 10 still pending, 11 unknown whether
it ran, 12 a part of the answer is missing. On many boards: 0 if all succeeded,
and else 1.`;
}

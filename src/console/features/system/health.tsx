import type { Schemas } from '../../../client/index.ts';
import { hasRole, useBoard } from '../../lib/context.ts';
import { type HealthCheck, type HealthIssue, useFeatures } from '../../lib/feature.tsx';
import { capitalize, formatSize } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { Badge, Card, Loading, Row, StatusIcon } from '../../ui/content.tsx';

const HOT_CELSIUS = 85;

function checkSystem({ storage, memory, temperatureCelsius }: Schemas['System']): HealthIssue[] {
  const issues = storage
    .filter(({ availableBytes, totalBytes }) => availableBytes < totalBytes * 0.05)
    // A read-only root is always full. The agent's own folder is listed after it.
    .filter(({ path }) => path !== '/' || storage.length === 1)
    .map(({ path, availableBytes }): HealthIssue => {
      const detail = `${formatSize(availableBytes)} left`;
      return { tone: 'bad', title: `The disk that holds ${path} is nearly full`, detail };
    });
  if (memory && memory.availableBytes < memory.totalBytes * 0.1) {
    const detail = `${formatSize(memory.availableBytes)} left`;
    issues.push({ tone: 'warning', title: 'Memory is running out', detail });
  }
  if (temperatureCelsius !== null && temperatureCelsius >= HOT_CELSIUS) {
    issues.push({ tone: 'warning', title: 'The board is hot', detail: `${temperatureCelsius} °C` });
  }
  return issues;
}

/** What is wrong right now. A part that cannot be read is an issue too, and never counts as healthy. */
function useIssues(system: Schemas['System'] | undefined, checks: HealthCheck[]) {
  const { access, capabilities } = useBoard();
  const isAdmin = hasRole(access, 'admin');
  // The checks never change, so each rendering calls the same hooks.
  const results = checks.map(({ subject, role = 'viewer', run, on, everyMs }) => ({
    subject,
    ...useLive(async (board) => (hasRole(access, role) ? run(board) : []), { on, everyMs }),
  }));
  const found = results.flatMap(({ subject, data = [], error }): HealthIssue[] => {
    if (!(error instanceof Error)) return data;
    return [
      { tone: 'warning', title: `The ${subject} could not be checked`, detail: error.message },
    ];
  });
  // An admin has these from the doctor's report, with their fixes.
  const unusable = Object.entries(isAdmin ? {} : (capabilities?.features ?? {}))
    .filter(([, { reason }]) => reason === 'not_permitted' || reason === 'daemon_faulty')
    .map(([name, { detail }]): HealthIssue => {
      return { tone: 'bad', title: `${capitalize(name)} cannot be used`, detail };
    });
  const issues = [...(system ? checkSystem(system) : []), ...found, ...unusable];
  return {
    issues: issues.sort((a, b) => a.tone.localeCompare(b.tone)),
    isComplete: results.every(({ data, error }) => data ?? error) && !!system,
  };
}

export function Health({ system }: { system: Schemas['System'] | undefined }) {
  const checks = useFeatures()
    .flatMap(({ health }) => health ?? [])
    .sort((a, b) => a.order - b.order);
  const listed = checks.filter(({ isListed }) => isListed).map(({ subject }) => subject);
  const checked = ['Services', 'storage', 'memory', ...listed]
    .join(', ')
    .replace(/, (?=[^,]*$)/, ' and ');
  const { issues, isComplete } = useIssues(system, checks);
  const [worst] = issues;
  const badge = worst ? (
    <Badge tone={worst.tone}>{issues.length} to look at</Badge>
  ) : (
    isComplete && <Badge tone="good">Healthy</Badge>
  );
  return (
    <Card title="Health" aside={badge}>
      {(worst ?? isComplete) && (
        <ul class="rows">
          {issues.map(({ tone, ...issue }) => (
            <Row key={issue.title} lead={<StatusIcon tone={tone} />} {...issue} />
          ))}
          {!worst && (
            <Row
              lead={<StatusIcon tone="good" />}
              title="Nothing is wrong right now"
              detail={`${checked} were checked.`}
            />
          )}
        </ul>
      )}
      {!isComplete && <Loading>Checking…</Loading>}
    </Card>
  );
}

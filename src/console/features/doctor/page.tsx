import { Slot } from '../../lib/feature.tsx';
import { capitalize } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { Badge, Card, List, Row, StatusIcon } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';

/** The worst first. */
const statuses = { fault: 'bad', warning: 'warning', absent: 'info', ok: 'good' } as const;
const rankOf = (status: string): number => Object.keys(statuses).indexOf(status);

const spellings: Record<string, string> = { wifi: 'Wi-Fi', ok: 'OK' };
const titleOf = (word: string): string => spellings[word] ?? capitalize(word);

export function SupportPage() {
  const { data, error, reload } = useLive((client) => client.getDoctorReport());
  const findings = data && [...data.findings].sort((a, b) => rankOf(a.status) - rankOf(b.status));
  return (
    <>
      <Slot name="supportCard" props={{}} />
      <Card title="Findings" aside={<Button onClick={reload}>Check again</Button>}>
        <List items={findings} error={error} empty="None.">
          {({ feature, status, detail, fix }) => (
            <Row
              lead={<StatusIcon tone={statuses[status]} />}
              title={titleOf(feature)}
              detail={fix ? `${detail}\n${fix}` : detail}
            >
              <Badge tone={statuses[status]}>{titleOf(status)}</Badge>
            </Row>
          )}
        </List>
      </Card>
    </>
  );
}

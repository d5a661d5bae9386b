import { Slot, useFeatures } from '../../lib/feature.tsx';
import { capitalize } from '../../lib/format.ts';
import { useLive } from '../../lib/live.ts';
import { Badge, Card, List, Loaded, Row, StatusIcon } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';

/** The worst first. */
const statuses = { fault: 'bad', warning: 'warning', absent: 'info', ok: 'good' } as const;
const rankOf = (status: string): number => Object.keys(statuses).indexOf(status);

export function SupportPage() {
  const titles = new Map(
    useFeatures().flatMap(({ findingTitles = {} }) => Object.entries(findingTitles)),
  );
  const report = useLive((client) => client.getDoctorReport());
  const recheck = <Button onClick={report.reload}>Check again</Button>;
  return (
    <>
      <Slot name="supportCard" props={{}} />
      <Card title="Findings" aside={recheck}>
        <Loaded live={report}>
          {({ findings }) => (
            <List
              items={[...findings].sort((a, b) => rankOf(a.status) - rankOf(b.status))}
              empty="None."
            >
              {({ feature, status, detail, fix }) => (
                <Row
                  lead={<StatusIcon tone={statuses[status]} />}
                  title={titles.get(feature) ?? capitalize(feature)}
                  detail={fix ? `${detail}\n${fix}` : detail}
                >
                  <Badge tone={statuses[status]}>
                    {status === 'ok' ? 'OK' : capitalize(status)}
                  </Badge>
                </Row>
              )}
            </List>
          )}
        </Loaded>
      </Card>
    </>
  );
}

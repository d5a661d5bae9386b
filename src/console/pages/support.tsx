import { useAction } from '../lib/action.ts';
import { useBoard } from '../lib/context.ts';
import { bytes, sentence } from '../lib/format.ts';
import { useLive } from '../lib/live.ts';
import { Actions, Badge, Card, Failure, List, Loaded, Mark, Row } from '../ui/content.tsx';
import { Button } from '../ui/controls.tsx';

/** The worst first. */
const statuses = { fault: 'bad', warning: 'warning', absent: 'info', ok: 'good' } as const;
const rankOf = (status: string): number => Object.keys(statuses).indexOf(status);

export function SupportPage() {
  const { board, notify } = useBoard();
  const report = useLive((client) => client.getDoctorReport());
  const action = useAction();
  // A plain link cannot carry the token. Nothing is saved unless the whole bundle has arrived.
  const download = async (): Promise<void> => {
    const { filename, chunks } = await board.getSupportBundle();
    const parts: BlobPart[] = [];
    for await (const chunk of chunks) parts.push(chunk.slice());
    const bundle = new Blob(parts, { type: 'application/gzip' });
    const link = document.createElement('a');
    link.href = URL.createObjectURL(bundle);
    link.download = filename ?? 'support.tar.gz';
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    notify(`Downloaded ${link.download} (${bytes(bundle.size)}).`);
  };
  const recheck = <Button onClick={report.reload}>Check again</Button>;
  return (
    <>
      <Card title="Support bundle">
        <p>
          One file with the board's state, settings and recent logs, to send to whoever gives
          support. Known kinds of secrets are taken out; addresses and names stay in.
        </p>
        <Failure error={action.error} />
        <Actions>
          <Button
            kind="primary"
            icon="support"
            busy={action.busy}
            onClick={() => action.run(download)}
          >
            {action.busy ? 'Collecting…' : 'Download the bundle'}
          </Button>
        </Actions>
      </Card>
      <Card title="Findings" aside={recheck}>
        <Loaded live={report}>
          {({ findings }) => (
            <List
              items={[...findings].sort((a, b) => rankOf(a.status) - rankOf(b.status))}
              empty="None."
            >
              {({ feature, status, detail, fix }) => (
                <Row
                  lead={<Mark tone={statuses[status]} />}
                  title={feature === 'wifi' ? 'Wi-Fi' : sentence(feature)}
                  detail={fix ? `${detail}\n${fix}` : detail}
                >
                  <Badge tone={statuses[status]}>{status === 'ok' ? 'OK' : sentence(status)}</Badge>
                </Row>
              )}
            </List>
          )}
        </Loaded>
      </Card>
    </>
  );
}

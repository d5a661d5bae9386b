import { useAction } from '../../lib/action.ts';
import { useBoard } from '../../lib/context.ts';
import { formatSize } from '../../lib/format.ts';
import { Actions, Card, Failure } from '../../ui/content.tsx';
import { Button } from '../../ui/controls.tsx';

export function BundleCard() {
  const { board, notify } = useBoard();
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
    notify(`Downloaded ${link.download} (${formatSize(bundle.size)}).`);
  };
  return (
    <Card title="Support bundle">
      <p>
        One file with the board's state, settings and recent logs, to send to whoever gives support.
        Known kinds of secrets are taken out; addresses and names stay in.
      </p>
      <Failure error={action.error} />
      <Actions>
        <Button
          kind="primary"
          icon="download"
          busy={action.busy}
          onClick={() => action.run(download)}
        >
          {action.busy ? 'Collecting…' : 'Download the bundle'}
        </Button>
      </Actions>
    </Card>
  );
}

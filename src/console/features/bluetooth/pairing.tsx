import { useState } from 'preact/hooks';
import type { Schemas } from '../../../client/index.ts';
import { useAction, useFields } from '../../lib/action.ts';
import { useBoard, useRole } from '../../lib/context.ts';
import { useLive } from '../../lib/live.ts';
import { Countdown } from '../../ui/banner.tsx';
import { Actions, Failure } from '../../ui/content.tsx';
import { Button, Field, Form } from '../../ui/controls.tsx';
import { Dialog } from '../../ui/dialog.tsx';

type Prompt = Schemas['PairingPrompt'];

const questions: Record<Prompt['kind'], string> = {
  confirm: 'Does the device show this number too?',
  'enter-passkey': 'Enter the six digits that the device shows.',
  'enter-pin': "Enter the device's PIN. Its label or manual has it.",
  'display-passkey': 'Type this number on the device, then press Enter there.',
  'display-pin': 'Type this PIN on the device, then press Enter there.',
  authorize: 'This device asks to pair with the board.',
  'authorize-service': 'This device asks to use a service of the board.',
};

function PromptDialog(props: { prompt: Prompt; atMs: number; onClose: () => void }) {
  const { id, kind, name, address, passkey, service, secondsLeft } = props.prompt;
  const { board } = useBoard();
  const action = useAction();
  const [values, bind] = useFields({ passkey: '' });
  const isTyped = kind.startsWith('enter-');
  const accept = () =>
    board.answerPairing(isTyped ? { id, passkey: values.passkey } : { id, accept: true });
  const refuse = (): void => action.run(() => board.answerPairing({ id, accept: false }));
  const question = (
    <>
      <p>{questions[kind]}</p>
      {passkey && <p class="large-digits">{passkey}</p>}
      <small>
        {address}
        {service && ` · ${service}`} · <Countdown seconds={secondsLeft} sinceMs={props.atMs} /> left
      </small>
    </>
  );
  return (
    <Dialog title={`Pair with ${name ?? address}`} onClose={props.onClose}>
      {kind.startsWith('display-') ? (
        <>
          {question}
          <Failure error={action.error} />
          <Actions>
            <Button onClick={refuse}>Cancel pairing</Button>
          </Actions>
        </>
      ) : (
        <Form
          action={action}
          submit={kind === 'confirm' ? 'Yes, pair' : isTyped ? 'Pair' : 'Allow'}
          onSubmit={accept}
          cancel={{ label: 'Refuse', onClick: refuse }}
        >
          {question}
          {isTyped && (
            <Field
              label={kind === 'enter-pin' ? 'PIN' : 'Passkey'}
              numeric={kind === 'enter-passkey'}
              {...bind('passkey')}
            />
          )}
        </Form>
      )}
    </Dialog>
  );
}

/** Closing one leaves it to somebody else. */
function OpenPrompts() {
  const { data, atMs } = useLive((board) => board.listPairings(), { on: ['bluetooth.pairing'] });
  const [closed, setClosed] = useState<string[]>([]);
  const prompts = data?.items ?? [];
  const prompt = prompts.find(({ id }) => !closed.includes(id));
  if (!prompt) return null;
  const close = (): void =>
    setClosed(prompts.map(({ id }) => id).filter((id) => id === prompt.id || closed.includes(id)));
  return <PromptDialog key={prompt.id} prompt={prompt} atMs={atMs} onClose={close} />;
}

/** On every page, since a prompt lasts only a minute. */
export function PairingPrompts() {
  return useRole('operator') ? <OpenPrompts /> : null;
}

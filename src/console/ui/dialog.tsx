import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { useLatest } from '../lib/live.ts';
import { Name, type WithChildren } from './content.tsx';
import { Button, Form, type FormProps } from './controls.tsx';

interface DialogProps extends WithChildren {
  title: string;
  onClose: () => void;
}

/** Open for as long as it is rendered. The browser keeps the focus inside, and gives it back. */
export function Dialog({ title, onClose, children }: DialogProps) {
  const element = useRef<HTMLDialogElement>(null);
  const id = useId();
  const latestOnClose = useLatest(onClose);
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    dialog?.querySelector<HTMLElement>('input:enabled, select:enabled')?.focus();
    const closed = (): void => latestOnClose.current();
    dialog?.addEventListener('close', closed);
    return () => {
      dialog?.removeEventListener('close', closed);
      dialog?.close();
    };
  }, []);
  return (
    <dialog ref={element} aria-labelledby={id}>
      <header>
        <h2 id={id}>
          <Name>{title}</Name>
        </h2>
        <Button kind="quiet" icon="close" label="Close" onClick={onClose} />
      </header>
      <div class="stack">{children}</div>
    </dialog>
  );
}

interface FormDialogProps extends DialogProps, FormProps {
  /** For a form that leads to a next step. */
  staysOpen?: boolean;
}

/** A form that closes once it has succeeded, and otherwise stays as it was filled in. */
export function FormDialog({ title, onClose, onSubmit, staysOpen, ...form }: FormDialogProps) {
  const submit = staysOpen ? onSubmit : () => onSubmit().then(onClose);
  return (
    <Dialog title={title} onClose={onClose}>
      <Form cancel={{ onClick: onClose }} {...form} onSubmit={submit} />
    </Dialog>
  );
}

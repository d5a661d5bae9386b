import { createContext, type InputHTMLAttributes } from 'preact';
import { useContext, useId, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import { isProblem } from '../../client/index.ts';
import { type Action, FieldError, useAction } from '../lib/action.ts';
import { capitalize, printable } from '../lib/format.ts';
import { Actions, Failure, type WithChildren } from './content.tsx';
import { Icon, type IconSource } from './icon.tsx';

interface ButtonProps extends WithChildren {
  /** Without it, the button submits its form. */
  onClick?: () => void;
  kind?: 'primary' | 'danger' | 'quiet';
  icon?: IconSource;
  /** For a screen reader, where the text alone does not say what it acts on. */
  label?: string;
  busy?: boolean;
  disabled?: boolean;
}

export function Button({ onClick, kind, icon, label, busy, disabled, children }: ButtonProps) {
  // A busy button is not disabled, since that would take the keyboard's focus from it.
  return (
    <button
      type={onClick ? 'button' : 'submit'}
      class={`button ${kind ?? ''}`}
      aria-label={label}
      aria-busy={busy}
      disabled={disabled}
      onClick={onClick}
    >
      {busy ? <span class="spinner" /> : icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

interface SwitchProps {
  label: string;
  hint?: string;
  on: boolean;
  disabled?: boolean;
  onSwitch: (on: boolean) => void;
}

/** It moves when `on` does, so it shows the board's state and not what was asked for. */
export function Switch({ label, hint, on, disabled, onSwitch }: SwitchProps) {
  return (
    <button
      type="button"
      class="switch"
      role="switch"
      aria-checked={on}
      disabled={disabled}
      onClick={() => onSwitch(!on)}
    >
      <span>
        {label} {hint && <small>{hint}</small>}
      </span>
      <span class="track" />
    </button>
  );
}

/** A field that finds its own among the errors calls `claim`. */
const ErrorsContext = createContext<{ errors: Record<string, string>; claim?: () => void }>({
  errors: {},
});

function errorsOf(error: unknown): Record<string, string> {
  return isProblem(error) || error instanceof FieldError ? error.errors : {};
}

/** Shows a failure at the fields that it names, or else below them. */
export function Fields({
  error,
  focus,
  children,
}: WithChildren & { error: unknown; focus?: boolean }) {
  const box = useRef<HTMLDivElement>(null);
  const [placed, setPlaced] = useState<unknown>(null);
  const fieldErrors = useMemo(() => {
    const claim = (): void => {
      const first = box.current?.querySelector<HTMLElement>('[aria-invalid=true]');
      setPlaced(error);
      first?.closest('details')?.setAttribute('open', '');
      if (focus) first?.focus();
    };
    return { errors: errorsOf(error), claim };
  }, [error]);
  return (
    <div class="stack" ref={box}>
      <ErrorsContext.Provider value={fieldErrors}>{children}</ErrorsContext.Provider>
      {placed !== error && <Failure error={error} />}
    </div>
  );
}

export interface FormProps extends WithChildren {
  /** For a form whose owner shares in its progress and failure. */
  action?: Action;
  submit: string;
  onSubmit: () => Promise<unknown>;
  danger?: boolean;
  disabled?: boolean;
  /** The other way out. */
  cancel?: { label?: string; onClick: () => void };
}

export function Form(props: FormProps) {
  const ownAction = useAction();
  const { action = ownAction, submit, onSubmit, danger, disabled, cancel, children } = props;
  return (
    <form
      noValidate
      onSubmit={(event) => {
        event.preventDefault();
        action.run(onSubmit);
      }}
    >
      <fieldset class="stack" disabled={disabled}>
        <Fields error={action.error} focus>
          {children}
        </Fields>
        <Actions>
          <Button kind={danger ? 'danger' : 'primary'} busy={action.busy}>
            {submit}
          </Button>
          {cancel && <Button onClick={cancel.onClick}>{cancel.label ?? 'Cancel'}</Button>}
        </Actions>
      </fieldset>
    </form>
  );
}

export type Option = readonly [value: string, label: string];

interface FieldProps {
  label: string;
  /** As the API calls it in `errors`. */
  name: string;
  value: string;
  onValue: (value: string) => void;
  hint?: string;
  /** Makes it a list to choose from. */
  options?: Option[];
  suggestions?: string[];
  type?: 'search' | 'password' | 'datetime-local';
  placeholder?: string;
  numeric?: boolean;
}

export function Field(props: FieldProps) {
  const { label, name, value, onValue, hint, options, suggestions, type } = props;
  const id = useId();
  const [isRevealed, reveal] = useState(false);
  const { errors, claim } = useContext(ErrorsContext);
  const fieldErrors = Object.entries(errors).flatMap(([field, cause]) => {
    const [, base, index] = /^(.*?)(?:\[(\d+)\])?$/.exec(field) ?? [];
    if (base !== name) return [];
    const isList = index !== undefined && (index !== '0' || /[\s,;]/.test(value.trim()));
    return isList ? `Item ${Number(index) + 1}: ${cause}` : capitalize(cause);
  });
  useLayoutEffect(() => {
    if (fieldErrors.length > 0) claim?.();
  }, [claim]);
  const note = fieldErrors.join('. ') || hint;
  const shared = {
    id,
    name,
    value,
    'aria-invalid': fieldErrors.length > 0,
    'aria-describedby': note ? `${id}-note` : undefined,
    onInput: (event: { currentTarget: { value: string } }) => onValue(event.currentTarget.value),
  };
  const typing = {
    type: type && !isRevealed ? type : 'text',
    step: type === 'datetime-local' ? 1 : undefined,
    list: suggestions && `${id}-list`,
    placeholder: props.placeholder,
    inputMode: props.numeric ? 'numeric' : undefined,
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: false,
  } as InputHTMLAttributes;
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <div class="control">
        {options ? (
          <select {...shared}>
            {options.map(([option, text]) => (
              <option key={option} value={option}>
                {text}
              </option>
            ))}
          </select>
        ) : (
          <input {...typing} {...shared} />
        )}
        {type === 'password' && (
          <Button onClick={() => reveal(!isRevealed)}>{isRevealed ? 'Hide' : 'Show'}</Button>
        )}
      </div>
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((one) => (
            <option key={one} value={one} />
          ))}
        </datalist>
      )}
      {note && (
        <small id={`${id}-note`} class={fieldErrors.length > 0 ? 'fault' : ''} aria-live="polite">
          {printable(note)}
        </small>
      )}
    </div>
  );
}

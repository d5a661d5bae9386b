import { useRef, useState } from 'preact/hooks';
import { ConnectionError } from '../../client/index.ts';

export interface Action {
  busy: boolean;
  error: unknown;
  /** Does nothing while an earlier run is under way, so a double tap is one request. */
  run: (work: () => Promise<unknown>) => void;
}

/** Something wrong with what was typed, found without asking the board. */
export class FieldError extends Error {
  constructor(readonly errors: Record<string, string>) {
    super(Object.values(errors).join(' '));
  }
}

export function explain(error: unknown): string {
  if (error instanceof ConnectionError) {
    return 'The board did not answer. If you asked for a change, check whether it was made.';
  }
  return error instanceof Error ? error.message : String(error);
}

export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error: unknown }>({
    busy: false,
    error: null,
  });
  const isRunning = useRef(false);
  const end = (error: unknown): void => {
    isRunning.current = false;
    setState({ busy: false, error });
  };
  const run: Action['run'] = (work) => {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ busy: true, error: null });
    Promise.resolve()
      .then(work)
      .then(() => end(null), end);
  };
  return { ...state, run };
}

/** A form's text. `bind` gives a field its name, which is the API's, and its value. */
export function useFields<Name extends string>(initial: Record<Name, string>) {
  const [values, setValues] = useState(initial);
  const bind = (name: Name) => ({
    name,
    value: values[name],
    onValue: (value: string) => setValues((old) => ({ ...old, [name]: value })),
  });
  return [values, bind] as const;
}

import { isAbsolute } from 'node:path';
import * as z from 'zod';
import { isOneLine } from '../../common/characters.ts';
import { type FieldErrors, invalidRequest } from './errors.ts';
import { redactValues } from './redact-text.ts';
import { secretsIn } from './secrets.ts';
import { suggestion } from '../../common/text.ts';

z.config({
  // Compiling each schema to code costs more at start-up than it saves on a few requests.
  jitless: true,
  // JSON, TOML and D-Bus cannot hold a cycle, so no schema needs zod's guard against one.
  memoizer: { attach: () => undefined, guard: () => undefined, alloc: (_, __, empty) => empty },
});

const MAX_REPORTED_FAULTS = 20;

export interface Fault {
  path: PropertyKey[];
  cause: string;
  isUnknownKey?: true;
}

/** One of a few words, in any letter case and with stray spaces. */
export function choice<const Values extends readonly [string, ...string[]]>(values: Values) {
  const tidy = (value: unknown): unknown =>
    typeof value === 'string' ? value.trim().toLowerCase() : value;
  return z.preprocess(tidy, z.enum(values));
}

/** A string that `parse` turns into its canonical form, or refuses by throwing the cause. */
export function parsed<Value>(parse: (text: string) => Value) {
  return z
    .string()
    .max(1024)
    .transform((text, context) => {
      try {
        return parse(text.trim());
      } catch (error) {
        if (!(error instanceof Error)) throw error;
        context.addIssue({ code: 'custom', message: error.message });
        return z.NEVER;
      }
    });
}

/** A name that people choose and read: any script, on one line. */
export function label(maxBytes: number) {
  return z
    .string()
    .trim()
    .refine((text) => Buffer.byteLength(text) <= maxBytes, `is longer than ${maxBytes} bytes`)
    .refine(isOneLine, 'must not contain line breaks or control characters');
}

/** Letters, digits and inner hyphens, in dot-separated parts. */
export function isDomainName(name: string): boolean {
  const part = /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i;
  return name.length <= 253 && name.split('.').every((text) => part.test(text));
}

export const filePath = z
  .string()
  .trim()
  .refine(
    (path) => isAbsolute(path) && !path.includes('\n'),
    'must be the full path of a file, not its content',
  );

export const timestamp = z.string().meta({ format: 'date-time' });

export function listOf<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item) });
}

function describeValue(value: unknown): string {
  if (value === null) return 'null';
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`;
}

const typeNames: Record<string, string> = {
  array: 'a list',
  boolean: 'true or false',
  int: 'a whole number',
  object: 'an object',
};

const lengthUnits: Record<string, string> = { string: ' characters long', array: ' items long' };

function oneOf(input: unknown, options: readonly unknown[]): string {
  const names = options.map(String);
  const hint = typeof input === 'string' ? suggestion(input, names) : '';
  return `must be one of ${names.join(', ')}${hint}`;
}

/** Values are never quoted back here, since a field may hold a secret. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return 'is required';
      if (issue.expected === 'int') return 'must be a whole number';
      return `must be ${typeNames[issue.expected] ?? `a ${issue.expected}`}, not ${describeValue(issue.input)}`;
    case 'invalid_value':
      return oneOf(issue.input, issue.values);
    case 'too_big':
    case 'too_small': {
      const unit = lengthUnits[issue.origin];
      const bound = issue.code === 'too_big' ? `most ${issue.maximum}` : `least ${issue.minimum}`;
      return `must be at ${bound}${unit ?? ''}`;
    }
    case 'unrecognized_keys':
      // The known keys travel in the message; `check` turns them into a cause for each stray key.
      return issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape).join(' ') : '';
    default:
      return undefined;
  }
}

function faultsOf(issue: z.core.$ZodIssue): Fault[] {
  if (issue.code !== 'unrecognized_keys') return [{ path: issue.path, cause: issue.message }];
  const known = issue.message.split(' ').filter((key) => key !== '');
  const fallback = known.length > 0 ? ` (expected ${known.join(', ')})` : '';
  return issue.keys.slice(0, MAX_REPORTED_FAULTS).map((key) => ({
    path: [...issue.path, key.slice(0, 100)],
    cause: `is unknown or cannot be set${suggestion(key, known) || fallback}`,
    isUnknownKey: true,
  }));
}

export function check<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
): { value: z.output<Schema>; faults?: undefined } | { faults: Fault[] } {
  const result = schema.safeParse(input, { error: explain });
  if (result.success) return { value: result.data };
  const faults = result.error.issues.flatMap(faultsOf).slice(0, MAX_REPORTED_FAULTS);
  // A field's own parser may quote what it refuses.
  const secrets = secretsIn(schema, input, 'input');
  return { faults: faults.map((one) => ({ ...one, cause: redactValues(one.cause, secrets) })) };
}

/** `ipv4.addresses[0]` */
export function fieldName(path: PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}

/** Returns the parsed input, or throws `invalid_request`. `whole` names the input itself. */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  whole: string,
): z.output<Schema> {
  const result = check(schema, input);
  if (!result.faults) return result.value;
  const errors: FieldErrors = Object.fromEntries(
    result.faults.reverse().map(({ path, cause }) => [fieldName(path) || whole, cause]),
  );
  throw invalidRequest(errors);
}

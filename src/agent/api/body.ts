import { messageOf } from '../../common/errors.ts';
import { invalidRequest } from '../core/errors.ts';
import { decodeText } from '../../common/text.ts';
import { notJson } from './problem.ts';

export function parseBody(contentType: string | undefined, bytes: Buffer): unknown {
  if (bytes.length === 0) return undefined;
  if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType ?? '')) throw notJson();
  try {
    return JSON.parse(decodeText(bytes));
  } catch (error) {
    // The parser's own message quotes the body, which may hold a secret.
    const position = /at position \d+/.exec(messageOf(error))?.[0];
    const syntax = `is not valid JSON${position ? ` (${position})` : ''}`;
    throw invalidRequest({ body: error instanceof SyntaxError ? syntax : messageOf(error) });
  }
}

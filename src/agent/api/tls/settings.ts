import * as z from 'zod';
import { roles } from '../../core/route.ts';
import { choice, filePath, label, parsed } from '../../core/validation.ts';
import { parseListenAddress } from '../addresses.ts';

const file = filePath.optional();

const name = label(128).refine((text) => text !== '', 'must not be empty');

/** As `openssl x509 -serial` and `-text` print it. */
export function parseSerial(text: string): string {
  const digits = text.toLowerCase().replace(/^(serial\s*=\s*|0x)|[\s:]/g, '');
  if (/^[\da-f]{64}$/.test(digits)) {
    throw new Error('is a fingerprint; give the serial number, from "openssl x509 -noout -serial"');
  }
  if (!/^[\da-f]{1,42}$/.test(digits)) {
    throw new Error('must be hex digits, as "openssl x509 -noout -serial" prints them');
  }
  return digits.replace(/^0+(?=.)/, '');
}

const clientRule = z
  .strictObject({
    common_name: name.optional(),
    organizational_unit: name.optional(),
    name: name.optional(),
    role: choice(roles),
  })
  .refine((rule) => (rule.common_name ?? rule.organizational_unit) !== undefined, {
    path: ['common_name'],
    error: 'is required, or organizational_unit; "*" matches every name',
  });

export const httpsSettings = z
  .strictObject({
    listen: parsed(parseListenAddress).optional(),
    certificate_file: file,
    key_file: file,
    client_ca_file: file,
    clients: z.array(clientRule).default([]),
    denied_names: z.array(name).default([]),
    denied_serials: z.array(parsed(parseSerial)).default([]),
    allow_clock_repair: z.boolean().default(true),
  })
  .superRefine((https, context) => {
    const need = (key: string, reason: string): void =>
      context.addIssue({ code: 'custom', path: [key], message: `is required ${reason}` });
    if (https.key_file && !https.certificate_file) need('certificate_file', 'with key_file');
    if (https.clients.length > 0 && !https.client_ca_file) need('client_ca_file', 'with clients');
    if (https.client_ca_file && https.clients.length === 0) {
      need('clients', 'with client_ca_file, or no certificate would have a role');
    }
  });
export type HttpsSettings = z.output<typeof httpsSettings>;

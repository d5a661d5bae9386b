import { createSecureContext } from 'node:tls';
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { explainReadFailure } from '../../core/files.ts';
import { decodeText } from '../../../common/text.ts';
import type { HttpsSettings } from './settings.ts';

const MAX_FILE_BYTES = 256 * 1024;
const DER_SEQUENCE = 0x30;

/** A key, and its certificate followed by any issuers, in PEM. */
export interface Identity {
  key: string;
  certificate: string;
}

type FileKey = 'certificate_file' | 'key_file' | 'client_ca_file';

/** Its message names the setting, the file and the cause, and never quotes the file. */
async function readSetting<Value>(
  key: FileKey,
  path: string,
  parse: (bytes: Buffer) => Value,
): Promise<Value> {
  try {
    const stats = await stat(path);
    if (!stats.isFile()) throw new Error('it is not a file');
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is over ${MAX_FILE_BYTES} bytes`);
    return parse(await readFile(path));
  } catch (error) {
    throw new Error(`https.${key}: ${path}: ${explainReadFailure(error)}`, { cause: error });
  }
}

/** The PEM blocks with such a label, however the lines were ended or indented. */
export function pemBlocks(bytes: Buffer, label: RegExp): string[] {
  // PEM is ASCII, so the encoding of any notes around it does not matter.
  const text = bytes.includes(0) ? decodeText(bytes) : bytes.toString('latin1');
  const blocks: string[] = [];
  let begin: RegExpMatchArray | undefined;
  for (const marker of text.matchAll(/-----(BEGIN|END) ([A-Z\d ]{1,64})-----/g)) {
    const [whole, kind, name = ''] = marker;
    if (kind === 'END' && begin?.[2] === name && label.test(name)) {
      blocks.push(text.slice(begin.index, marker.index + whole.length));
    } else if (kind === 'BEGIN' && begin?.[2] === name) {
      // One that was cut short still counts, so that it is reported as damaged.
      if (label.test(name)) blocks.push(text.slice(begin.index, marker.index));
    }
    begin = kind === 'BEGIN' ? marker : undefined;
  }
  const linesOf = (block: string): string[] => block.split(/[\r\n]/).map((line) => line.trim());
  return blocks.map((block) => `${linesOf(block).filter(Boolean).join('\n')}\n`);
}

function isDer(bytes: Buffer): boolean {
  return bytes[0] === DER_SEQUENCE && !bytes.includes('-----BEGIN');
}

function orThrow<Value>(cause: string, make: () => Value): Value {
  try {
    return make();
  } catch {
    throw new Error(cause);
  }
}

const NOT_PEM = 'it is binary, perhaps PKCS #12; convert it to PEM with openssl';

function parseCertificates(bytes: Buffer): X509Certificate[] {
  if (isDer(bytes)) return [orThrow(NOT_PEM, () => new X509Certificate(bytes))];
  const blocks = pemBlocks(bytes, /^(TRUSTED )?CERTIFICATE$/);
  if (blocks.length === 0) throw new Error('it holds no whole "BEGIN CERTIFICATE" block');
  return blocks.map((block, index) =>
    orThrow(`certificate ${index + 1} in it is damaged`, () => new X509Certificate(block)),
  );
}

function parseKey(bytes: Buffer): KeyObject {
  if (isDer(bytes)) {
    return orThrow(NOT_PEM, () => createPrivateKey({ key: bytes, format: 'der', type: 'pkcs8' }));
  }
  const [block] = pemBlocks(bytes, /PRIVATE KEY$/);
  if (block === undefined) throw new Error('it holds no private key; name one in https.key_file');
  if (block.includes('ENCRYPTED')) {
    throw new Error('the key has a passphrase; take it off with "openssl pkey"');
  }
  return orThrow('the key in it is damaged', () => createPrivateKey(block));
}

/** Null if the settings name none. Its dates are for the clients to judge, by their own clocks. */
export async function readIdentity(https: HttpsSettings): Promise<Identity | null> {
  const { certificate_file: path, key_file: keyPath } = https;
  if (path === undefined) return null;
  const chain = await readSetting('certificate_file', path, parseCertificates);
  const key = await readSetting(
    keyPath ? 'key_file' : 'certificate_file',
    keyPath ?? path,
    parseKey,
  );
  const leaf = chain.find((certificate) => certificate.checkPrivateKey(key));
  if (!leaf) throw new Error(`https.key_file: ${keyPath ?? path}: it is not the key of ${path}`);
  const identity = {
    key: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
    certificate: [leaf, ...chain.filter((other) => other !== leaf)].map(String).join(''),
  };
  await readSetting('certificate_file', path, () =>
    createSecureContext({ key: identity.key, cert: identity.certificate }),
  );
  return identity;
}

export async function readAuthorities(https: HttpsSettings): Promise<X509Certificate[]> {
  if (https.client_ca_file === undefined) return [];
  return readSetting('client_ca_file', https.client_ca_file, (bytes) => {
    const certificates = parseCertificates(bytes);
    const notCa = certificates.findIndex(({ ca }) => !ca);
    if (notCa < 0) return certificates;
    throw new Error(`certificate ${notCa + 1} in it is not a CA's: it lacks CA:TRUE`);
  });
}

/** For `board-agent check`: one line for each of the files in `[https]` that cannot be used. */
export async function checkHttpsFiles(https: HttpsSettings): Promise<string[]> {
  const results = await Promise.allSettled([readIdentity(https), readAuthorities(https)]);
  return results.flatMap((one) => (one.status === 'rejected' ? (one.reason as Error).message : []));
}

// OpenSSL reports only the last fault that it finds, so a wrong date hides every other one, and Node
// cannot tell it to use another time. This checks all but the dates, and refuses what it cannot judge.
import type { X509Certificate } from 'node:crypto';

const MAX_CHAIN_LENGTH = 6;
const MIN_RSA_BITS = 2048;
const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const EXTENSIONS_TAG = 0xa3;
const INTEGER_TAG = 0x02;

// Object identifiers, as the hex of their DER.
const BASIC_CONSTRAINTS = '551d13';
const NAME_CONSTRAINTS = '551d1e';
/** With key usage, alternative names and extended key usage. */
const UNDERSTOOD = [BASIC_CONSTRAINTS, '551d0f', '551d11', '551d25'];
/** RSA and ECDSA with SHA-256, -384 or -512; Ed25519 and Ed448. */
const STRONG_SIGNATURE = /^(2a864886f70d01010[bcd]|2a8648ce3d04030[234]|2b657[01])$/;

interface Element {
  tag: number;
  content: Buffer;
}

/** The DER elements that follow each other in `bytes`, which OpenSSL has parsed before. */
function elementsOf(bytes: Buffer = Buffer.alloc(0)): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length;) {
    const first = bytes.readUInt8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + lengthBytes;
    const end = start + (first < 0x80 ? first : bytes.readUIntBE(at + 2, lengthBytes));
    elements.push({ tag: bytes.readUInt8(at), content: bytes.subarray(start, end) });
    at = end;
  }
  return elements;
}

const inside = (element: Element | undefined): Element[] => elementsOf(element?.content);

/** What X509Certificate does not tell. */
function detailsOf({ raw }: X509Certificate) {
  const [signed, algorithm] = inside(elementsOf(raw)[0]);
  const [list] = inside(inside(signed).find(({ tag }) => tag === EXTENSIONS_TAG));
  const extensions = inside(list).map((extension) => {
    const parts = inside(extension);
    const id = parts[0]?.content.toString('hex') ?? '';
    return { id, isCritical: parts.length > 2 && parts[1]?.content[0] !== 0, value: parts.at(-1) };
  });
  const [constraints] = inside(extensions.find(({ id }) => id === BASIC_CONSTRAINTS)?.value);
  const limit = inside(constraints).find(({ tag }) => tag === INTEGER_TAG)?.content;
  return {
    signature: inside(algorithm)[0]?.content.toString('hex') ?? '',
    extensions,
    maxIssuersBelow: limit ? limit.readUIntBE(0, limit.length) : Infinity,
  };
}

function faultOf(certificate: X509Certificate, depth: number, isRoot: boolean): string | null {
  const { signature, extensions, maxIssuersBelow } = detailsOf(certificate);
  // Node's name for the extended key usage.
  const purposes = certificate.keyUsage as string[] | undefined;
  const bits = certificate.publicKey.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS;
  if (purposes && !purposes.includes(SERVER_AUTH)) return 'it is not meant for a server';
  if (depth - 1 > maxIssuersBelow) return 'its chain is longer than an issuer allows';
  if (bits < MIN_RSA_BITS) return 'its chain has a weak key';
  if (!isRoot && !STRONG_SIGNATURE.test(signature)) return 'its chain has an unusual signature';
  const isBeyondUs = extensions.some(
    ({ id, isCritical }) => id === NAME_CONSTRAINTS || (isCritical && !UNDERSTOOD.includes(id)),
  );
  return isBeyondUs ? 'its chain has constraints that are checked only with a right clock' : null;
}

/** The way from a server's certificate to one of the roots. Throws the cause if there is none. */
export function chainOf(
  leaf: X509Certificate,
  presented: X509Certificate[],
  trusted: X509Certificate[],
): X509Certificate[] {
  const chain: X509Certificate[] = [];
  const candidates = [...trusted, ...presented];
  let next: X509Certificate | undefined = leaf;
  while (next && chain.length < MAX_CHAIN_LENGTH) {
    const current: X509Certificate = next;
    const isTrusted = trusted.some(({ raw }) => raw.equals(current.raw));
    const isRoot = isTrusted && current.subject === current.issuer;
    const fault = faultOf(current, chain.length, isRoot);
    if (fault !== null) throw new Error(fault);
    chain.push(current);
    if (isRoot) return chain;
    next = candidates.find(
      (issuer) => issuer.ca && current.checkIssued(issuer) && current.verify(issuer.publicKey),
    );
  }
  throw new Error('it does not come from a trusted authority');
}

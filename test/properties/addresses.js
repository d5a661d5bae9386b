export const dotted = (number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');
export const maskOf = (prefix) => 2 ** 32 - 2 ** (32 - prefix);
/** The WHATWG parser's spelling, which is RFC 5952's. */
export const shortest = (address) => new URL(`http://[${address}]`).hostname.slice(1, -1);

/** A space may be part of one address: "10.0.0.5 255.255.255.0". */
export function splitAddresses(text: string): string[] {
  const items = text.replace(/(\/\d+)\s+/g, '$1,').split(/[,;]/);
  return items.map((item) => item.trim()).filter((item) => item !== '');
}

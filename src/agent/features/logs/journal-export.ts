/** The longest line that journald takes from a program's output. */
export const MAX_FIELD_BYTES = 48 * 1024;
const MAX_LINE_BYTES = MAX_FIELD_BYTES + 'MESSAGE='.length;
const MAX_FIELDS = 64;
const [NEWLINE, EQUALS] = [0x0a, 0x3d];
const LENGTH_BYTES = 8;

export interface JournalRecord {
  /** A field may occur more than once. Bytes that are not UTF-8 become U+FFFD. */
  fields: Map<string, string[]>;
  truncated: boolean;
}

/**
 * Reads `journalctl --output=export`: `NAME=text` lines, or a name, a 64-bit length and raw bytes,
 * with an empty line after each record. Unlike journalctl's JSON, it lets a huge field be cut short
 * as it passes, so that memory stays bounded and the start of the message is kept.
 */
export class ExportParser {
  private expecting: 'line' | 'length' | 'bytes' | 'line-end' = 'line';
  private bytesLeft = 0;
  private name = '';
  private held: Buffer[] = [];
  private heldBytes = 0;
  private record: JournalRecord = { fields: new Map(), truncated: false };
  private recordSize = { fields: 0, characters: 0 };

  /** Returns the records that the chunk completes. */
  push(chunk: Buffer): JournalRecord[] {
    const complete: JournalRecord[] = [];
    for (let at = 0; at < chunk.length;) {
      if (this.expecting === 'line') {
        const end = chunk.indexOf(NEWLINE, at);
        this.hold(chunk.subarray(at, end < 0 ? undefined : end), MAX_LINE_BYTES);
        if (end < 0) break;
        at = end + 1;
        this.endLine(this.take(), complete);
      } else {
        const part = chunk.subarray(at, at + this.bytesLeft);
        this.hold(part, MAX_FIELD_BYTES);
        at += part.length;
        this.bytesLeft -= part.length;
        if (this.bytesLeft === 0) this.endCounted(this.take());
      }
    }
    return complete;
  }

  private endLine(line: Buffer, complete: JournalRecord[]): void {
    const split = line.indexOf(EQUALS);
    if (split >= 0) this.add(line.toString('latin1', 0, split), line.toString('utf8', split + 1));
    else if (line.length > 0) {
      this.name = line.toString('latin1');
      [this.expecting, this.bytesLeft] = ['length', LENGTH_BYTES];
    } else if (this.recordSize.fields > 0) {
      complete.push(this.record);
      this.record = { fields: new Map(), truncated: false };
      this.recordSize = { fields: 0, characters: 0 };
    }
  }

  private endCounted(bytes: Buffer): void {
    if (this.expecting === 'length') {
      [this.expecting, this.bytesLeft] = ['bytes', Number(bytes.readBigUInt64LE())];
    } else if (this.expecting === 'bytes') {
      this.add(this.name, bytes.toString('utf8'));
      [this.expecting, this.bytesLeft] = ['line-end', 1];
    } else this.expecting = 'line';
  }

  private add(name: string, value: string): void {
    const { record, recordSize: size } = this;
    const earlier = record.fields.get(name);
    const full = size.fields >= MAX_FIELDS || size.characters >= MAX_FIELD_BYTES;
    if (earlier && full) {
      record.truncated = true;
      return;
    }
    size.fields++;
    size.characters += value.length;
    if (earlier) earlier.push(value);
    else record.fields.set(name, [value]);
  }

  private hold(part: Buffer, limit: number): void {
    const room = limit - this.heldBytes;
    if (part.length > room) this.record.truncated = true;
    if (room === 0) return;
    this.held.push(part.length > room ? part.subarray(0, room) : part);
    this.heldBytes += Math.min(part.length, room);
  }

  private take(): Buffer {
    const { held } = this;
    [this.held, this.heldBytes] = [[], 0];
    return held.length === 1 && held[0] ? held[0] : Buffer.concat(held);
  }
}

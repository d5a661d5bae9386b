import type { ServerResponse } from 'node:http';

const MAX_UNREAD_CHARACTERS = 512 * 1024;

/**
 * Writes as fast as the client reads. What has to wait is held as references to texts that all
 * streams share: in the response's own buffer, a hundred stalled clients would fill the memory.
 */
export class Backlog {
  private readonly texts: string[] = [];
  private length = 0;

  constructor(private readonly response: ServerResponse) {
    response.on('drain', () => this.catchUp());
  }

  write(text: string): void {
    const { response } = this;
    if (response.writableEnded || response.destroyed) return;
    if (this.texts.length === 0 && !response.writableNeedDrain) response.write(text);
    // A client that has stopped reading can resume later.
    else if ((this.length += text.length) > MAX_UNREAD_CHARACTERS) response.destroy();
    else this.texts.push(text);
  }

  /** A client that is behind would never read the end, and so is cut off. */
  end(): void {
    if (this.response.writableNeedDrain) this.response.destroy();
    else this.response.end();
  }

  private catchUp(): void {
    const { response, texts } = this;
    while (texts.length > 0 && !response.writableNeedDrain && !response.writableEnded) {
      const text = texts.shift() ?? '';
      this.length -= text.length;
      response.write(text);
    }
  }
}

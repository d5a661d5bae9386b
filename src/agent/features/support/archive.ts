import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { createTarPacker } from 'modern-tar';

export type TextFile = [name: string, content: string];

/** A tar.gz of the files, each of which is asked for only when there is room for it. */
export function archive(folder: string, files: AsyncIterable<TextFile>): AsyncIterable<Buffer> {
  const { readable, controller } = createTarPacker();
  const pack = async (): Promise<void> => {
    for await (const [name, content] of files) {
      const bytes = Buffer.from(content);
      const header = { name: `${folder}/${name}`, size: bytes.length, mode: 0o600 };
      const writer = controller.add(header).getWriter();
      await writer.write(bytes);
      await writer.close();
    }
    controller.finalize();
  };
  const tar = Readable.fromWeb(readable);
  pack().catch((error: unknown) => tar.destroy(error as Error));
  // The reader of the result hears of a failure.
  return pipeline(tar, createGzip({ level: 3 }), () => undefined);
}

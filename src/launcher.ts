// Starts the bundle beside it. It keeps V8's compiled code in the file that the unit names in
// STARTUP_CACHE, which shortens the start on a slow core.
import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { Script } from 'node:vm';

// By then the start is over, and its functions have been compiled.
const SAVE_AFTER_MS = 10_000;
const SEAL_BYTES = 32;

/** V8 checks little of a cache, and crashes on a damaged one. */
function seal(source: Buffer, code: Buffer): Buffer {
  const runtime = `${process.version} ${process.arch}`;
  return createHash('sha256').update(runtime).update(source).update(code).digest();
}

function readCache(file: string, source: Buffer): Buffer | undefined {
  try {
    const content = readFileSync(file);
    const code = content.subarray(SEAL_BYTES);
    return seal(source, code).equals(content.subarray(0, SEAL_BYTES)) ? code : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(file: string, source: Buffer, script: Script): void {
  const draft = `${file}.tmp`;
  try {
    const code = script.createCachedData();
    writeFileSync(draft, Buffer.concat([seal(source, code), code]), { mode: 0o600 });
    renameSync(draft, file);
  } catch {
    // A full or read-only disk costs only time at the next start.
    try {
      rmSync(draft, { force: true });
    } catch {
      // There is no draft on a read-only disk.
    }
  }
}

function launchWithCache(bundle: string, cacheFile: string): void {
  const source = readFileSync(bundle);
  const cachedData = readCache(cacheFile, source);
  const wrapped = `(function(exports,require,module,__filename,__dirname){${source.toString()}\n})`;
  const script = new Script(wrapped, { filename: bundle, cachedData });
  if (!cachedData || script.cachedDataRejected) {
    setTimeout(writeCache, SAVE_AFTER_MS, cacheFile, source, script).unref();
  }
  const exports = {};
  const run = script.runInThisContext() as (...scope: unknown[]) => void;
  run(exports, createRequire(bundle), { exports }, bundle, dirname(bundle));
}

const bundle = __filename.replace(/\.cjs$/, '.bundle.cjs');
const cacheFile = process.env.STARTUP_CACHE;
if (cacheFile) launchWithCache(bundle, cacheFile);
else createRequire(bundle)(bundle);

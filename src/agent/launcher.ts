// Starts the agent's bundle beside it. It keeps V8's compiled code in the file that the unit names
// in STARTUP_CACHE, which shortens the start on a slow core.
import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { Script } from 'node:vm';

// By then the start is over, and its functions have been compiled.
const WRITE_CACHE_AFTER_MS = 10_000;
const CHECKSUM_BYTES = 16;

const bundle = __filename.replace(/\.cjs$/, '.bundle.cjs');
// The build makes it one function in ASCII, so it need not be decoded or copied.
const source = readFileSync(bundle, 'latin1');

/**
 * V8 checks little of a cache, and crashes on a damaged one. This guards against accidents only,
 * so the quickest hash will do. The bundle's first line holds a hash of the rest.
 */
function checksumOf(code: Buffer): Buffer {
  const release = `${source.slice(0, source.indexOf('\n'))} ${statSync(bundle).mtimeMs}`;
  const runtime = `${process.version} ${process.arch}`;
  return createHash('md5').update(`${release} ${runtime}`).update(code).digest();
}

function readCache(file: string): Buffer | undefined {
  try {
    const content = readFileSync(file);
    const code = content.subarray(CHECKSUM_BYTES);
    return checksumOf(code).equals(content.subarray(0, CHECKSUM_BYTES)) ? code : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(file: string, script: Script): void {
  const temporary = `${file}.tmp`;
  try {
    const code = script.createCachedData();
    writeFileSync(temporary, Buffer.concat([checksumOf(code), code]), { mode: 0o600 });
    renameSync(temporary, file);
  } catch {
    // A full or read-only disk costs only time at the next start.
    try {
      rmSync(temporary, { force: true });
    } catch {
      // There is no temporary file on a read-only disk.
    }
  }
}

function compile(cacheFile: string | undefined): Script {
  const cachedData = cacheFile ? readCache(cacheFile) : undefined;
  const script = new Script(source, { filename: bundle, cachedData });
  if (cacheFile && (!cachedData || script.cachedDataRejected)) {
    setTimeout(writeCache, WRITE_CACHE_AFTER_MS, cacheFile, script).unref();
  }
  return script;
}

const run = compile(process.env.STARTUP_CACHE).runInThisContext() as (...scope: unknown[]) => void;
run(require, __dirname);

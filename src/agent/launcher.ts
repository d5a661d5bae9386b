// Starts the bundle beside it. It keeps V8's compiled code in the file that the unit names in
// STARTUP_CACHE, which shortens the start on a slow core.
import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { Script } from 'node:vm';
import { tuneForSize, tuneForStart, wakeCompilers } from './core/engine.ts';

/** What every start loads, listen() included. */
const NODE_MODULES = [
  'cluster',
  'dns',
  'fs/promises',
  'http',
  'os',
  'stream/consumers',
  'timers/promises',
];

// By then the start is over, and its functions have been compiled.
const START_OVER_MS = 10_000;
const SEAL_BYTES = 16;

const bundle = __filename.replace(/\.cjs$/, '.bundle.cjs');
// The build makes it one function in ASCII, so it need not be decoded or copied.
const source = readFileSync(bundle, 'latin1');

/**
 * V8 checks little of a cache, and crashes on a damaged one. This guards against accidents only,
 * so the quickest hash will do. The bundle's first line holds a hash of the rest.
 */
function seal(code: Buffer): Buffer {
  const release = `${source.slice(0, source.indexOf('\n'))} ${statSync(bundle).mtimeMs}`;
  const runtime = `${process.version} ${process.arch}`;
  return createHash('md5').update(`${release} ${runtime}`).update(code).digest();
}

function readCache(file: string): Buffer | undefined {
  try {
    const content = readFileSync(file);
    const code = content.subarray(SEAL_BYTES);
    return seal(code).equals(content.subarray(0, SEAL_BYTES)) ? code : undefined;
  } catch {
    return undefined;
  }
}

function writeCache(file: string, script: Script): void {
  const draft = `${file}.tmp`;
  try {
    const code = script.createCachedData();
    writeFileSync(draft, Buffer.concat([seal(code), code]), { mode: 0o600 });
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

/** A cache holds only under the flags that it was made with, and a busy agent has changed them. */
function endStart(staleCache: string | undefined, script: Script): void {
  tuneForStart();
  if (staleCache) writeCache(staleCache, script);
  // The helper ends as soon as it is idle, so one that is still here has more need of speed.
  if (__filename.endsWith('helper.cjs')) wakeCompilers();
  else tuneForSize();
}

function compile(cacheFile: string | undefined): Script {
  const cachedData = cacheFile ? readCache(cacheFile) : undefined;
  const script = new Script(source, { filename: bundle, cachedData });
  const isStale = !cachedData || script.cachedDataRejected;
  setTimeout(endStart, START_OVER_MS, isStale ? cacheFile : undefined, script).unref();
  return script;
}

const load = require;
for (const name of NODE_MODULES) load(`node:${name}`);
tuneForStart();
const run = compile(process.env.STARTUP_CACHE).runInThisContext() as (...scope: unknown[]) => void;
run(load, __dirname);

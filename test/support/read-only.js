import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

/** Stages the kernel's refusal of writes below a folder. Returns what allows them again. */
export function makeReadOnly(t, folder) {
  const { open, writeFile, rename } = fs.promises;
  const refuse = () => Promise.reject(Object.assign(new Error('EROFS'), { code: 'EROFS' }));
  const guarded =
    (real, writes = () => true) =>
    (path, ...rest) =>
      String(path).startsWith(folder) && writes(...rest) ? refuse() : real(path, ...rest);
  Object.assign(fs.promises, {
    open: guarded(open, (flag) => typeof flag === 'string' && flag !== 'r'),
    writeFile: guarded(writeFile),
    rename: guarded(rename),
  });
  syncBuiltinESMExports();
  const allow = () => {
    Object.assign(fs.promises, { open, writeFile, rename });
    syncBuiltinESMExports();
  };
  t.teardown(allow);
  return allow;
}

// Starts the helper's bundle beside it, always from source. A code cache would be on a writable
// partition, and whoever could write there would run code as root.
import { createRequire } from 'node:module';

createRequire(__filename)('./helper.bundle.cjs');

// All that needs the X.509 library. The build makes it self-signed.cjs, which is loaded only to make
// the board's certificate or to check a broker's under a wrong clock. Reach it only by import().
export { chainOf } from './chain.ts';
export { createSelfSigned } from './self-signed.ts';

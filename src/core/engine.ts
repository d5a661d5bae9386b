import { setFlagsFromString } from 'node:v8';
import { monotonicMs } from './clock.ts';

const BUSY_REQUESTS = 600;
const WINDOW_MS = 60_000;

/**
 * Keeps V8's heap small, and rests its compilers: on one slow core they cost more time than they
 * save while code runs only a few times. Call this after Node's own modules have loaded, since
 * Node's code cache holds only under the default flags.
 */
export function makeEngineFrugal(): void {
  setFlagsFromString('--no-opt --no-sparkplug --optimize-for-size --semi-space-growth-factor=1');
}

/** Returns a function to call for each request. It wakes the compilers once the agent is busy. */
export function compilerAlarm(): () => void {
  let [count, sinceMs, isAwake] = [0, monotonicMs(), false];
  return () => {
    if (isAwake || ++count < BUSY_REQUESTS) return;
    isAwake = monotonicMs() - sinceMs < WINDOW_MS;
    if (isAwake) setFlagsFromString('--opt --sparkplug');
    [count, sinceMs] = [0, monotonicMs()];
  };
}

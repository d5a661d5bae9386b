import { Scope } from '../../src/agent/core/scope.ts';

/** For a part of a feature that is tested alone: what its listeners throw fails the test. */
export function throwingScope() {
  return new Scope((error) => {
    throw error;
  });
}

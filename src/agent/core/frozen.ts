/**
 * Spares a pure function its work when it meets a frozen object again. Freezing is how a caller says
 * that nothing in the object, at any depth, will change.
 */
export function onceIfFrozen<Result>(compute: (input: unknown) => Result): typeof compute {
  const results = new WeakMap<object, Result>();
  return (input) => {
    if (typeof input !== 'object' || input === null) return compute(input);
    const known = results.get(input);
    if (known !== undefined) return known;
    const result = compute(input);
    if (Object.isFrozen(input)) results.set(input, result);
    return result;
  };
}

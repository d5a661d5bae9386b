/** Freezes a daemon under a read of `path`, which needs it; then kills it, and starts it again. */
export async function freezeAndKill(t, { api, system }, service, path) {
  await system.freeze(service);
  const held = api.get(path);
  try {
    const first = await Promise.race([held, api.get('/v1/units/slow')]);
    t.has(first, { status: 200, body: { name: 'slow.service' } }, 'another feature answers');
  } finally {
    await system.killAndRestart(service);
  }
  const { status, body } = await held;
  t.ok(status === 200 || body.code === 'service_unavailable', `the held read gives ${status}`);
}

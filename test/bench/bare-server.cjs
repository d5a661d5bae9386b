// What the agent is compared with. It answers every request with a unit, as the agent would.
const unit = {
  name: 'kiosk.service',
  description: 'Kiosk browser',
  loadState: 'loaded',
  activeState: 'active',
  subState: 'running',
  unitFileState: 'enabled',
  manageable: true,
  since: '2026-01-01T00:00:00.000Z',
  canReload: true,
  result: 'success',
  mainPid: 412,
  exitStatus: null,
  restarts: 0,
  memoryBytes: 12582912,
};
const [host, port] = process.argv.slice(2);
require('node:http')
  .createServer((request, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(unit));
  })
  .listen(Number(port), host);

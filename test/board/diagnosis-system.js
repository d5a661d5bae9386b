import { sharedBoard } from './system.js';

/** The shared board, with what the diagnosis and pairing scenarios need of its `system`. */
export async function boardWithTools() {
  const { board, api, system } = await sharedBoard();
  const more = {
    log: (identifier, lines) =>
      board.run(
        `systemd-cat -t ${identifier} cat; journalctl --sync`,
        lines.map(([priority, line]) => `<${priority}>${line}\n`).join(''),
      ),
    journalReaders: async () =>
      Number((await board.attempt('pgrep -cxu board-agent journalctl')).output),
    async device(id, address) {
      const path = `/org/bluez/${id}/dev_${address.replaceAll(':', '_')}`;
      const getAll = `org.bluez ${path} org.freedesktop.DBus.Properties GetAll s org.bluez.Device1`;
      const { status, output } = await board.attempt(`busctl --json=short call ${getAll}`);
      if (status !== 0) return null;
      const [properties] = JSON.parse(output).data;
      return Object.fromEntries(Object.entries(properties).map(([name, { data }]) => [name, data]));
    },
  };
  return { board, api, system: { ...system, ...more } };
}

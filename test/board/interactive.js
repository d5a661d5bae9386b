// npm run board: a virtual board with the agent installed, until Ctrl-C.
import { tokenOf, withBoard } from './provision.js';

await withBoard(async (board) => {
  const token = tokenOf(board);
  console.log(`
The virtual board is up, with the agent installed on the real daemons.

  URL:    ${board.url()}
  Token:  ${token}

  curl -H "Authorization: Bearer ${token}" ${board.url()}/v1/system

  Through eth0:  ${board.url('lease')} reaches 10.0.2.15 (its lease)
                 ${board.url('static')} reaches 10.0.2.50 (a static address to try)
  Root shell:    ssh ${board.sshArguments.join(' ')}
  QEMU monitor:  socat - unix-connect:${board.path('monitor')}   (sendkey alt-f4 1500)
  Run a suite:   BOARD_FOLDER=${board.folder} TAP_TIMEOUT=900 node --import=tsx test/board/suites/time.js

Ctrl-C throws the board away.`);
  await new Promise(() => setInterval(() => {}, 2 ** 30));
});
process.exit(0);

// QEMU runs this for each connection of the board to its broker, with the socket as standard input.
import { connect, Socket } from 'node:net';
import { pipeline } from 'node:stream';

const board = new Socket({ fd: 0 });
const broker = connect({ host: '127.0.0.1', port: Number(process.argv[2]), noDelay: true });
pipeline(board, broker, board, () => process.exit());

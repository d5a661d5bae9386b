import { closeSync, constants, openSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';

interface PipeBinding {
  Pipe: new (type: number) => { open(fd: number): number };
  constants: { SOCKET: number };
}

/**
 * Reads a character device from the event loop. A file stream would hold a thread-pool slot in a
 * blocked read, and the exit with it. `net.Socket` refuses a device's descriptor, though the pipe
 * handle under it takes any that epoll does; `process.binding` is the only way to that handle.
 */
export function openDeviceStream(path: string): Socket {
  const internals = process as unknown as { binding(name: 'pipe_wrap'): PipeBinding };
  const { Pipe, constants: pipeTypes } = internals.binding('pipe_wrap');
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const handle = new Pipe(pipeTypes.SOCKET);
  const status = handle.open(fd);
  if (status !== 0) {
    closeSync(fd);
    throw new Error(`cannot watch ${path} (error ${status})`);
  }
  return new Socket({ handle, readable: true, writable: false } as SocketConstructorOpts);
}

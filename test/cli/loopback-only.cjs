// Preloaded into boardctl by the tests: it ends the program before anything leaves this computer.
const dgram = require('node:dgram');
const net = require('node:net');

function refuse(what) {
  console.error(`The test's guard stopped boardctl at ${what}`);
  process.exit(99);
}

const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [{ host, path }] = args.flat();
  if (path ? path.startsWith('/run/') : host !== '127.0.0.1') refuse(path ?? host);
  return connect.apply(this, args);
};
dgram.createSocket = () => refuse('a UDP socket');

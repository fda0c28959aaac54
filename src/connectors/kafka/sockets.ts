// Stands in for node:net and node:tls in the Kafka library: see scripts/build-kafka-client.js. A plain socket gives a large
// response in new pieces of 64 KiB, which the library then joins. These read it straight into one buffer, which can be reused.
import { createConnection as connectPlain, type OnReadOpts, type Socket, type TcpNetConnectOpts } from 'node:net';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { ResponseReader } from './responses.ts';

export { isIP, Socket } from 'node:net';

function readingResponses(open: (onread: OnReadOpts) => Socket): Socket {
  const reader = new ResponseReader((bytes) => socket.emit('data', bytes));
  const socket = open({
    buffer: () => reader.room(),
    callback(count) {
      reader.filled(count);
      return true;
    },
  });
  return socket;
}

export function createConnection(options: TcpNetConnectOpts): Socket {
  return readingResponses((onread) => connectPlain({ ...options, onread }));
}

export function connect(port: number, host: string, options: ConnectionOptions): Socket {
  return readingResponses((onread) => connectTls({ ...options, port, host, onread } as ConnectionOptions));
}

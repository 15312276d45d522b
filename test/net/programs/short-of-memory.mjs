// Sends three frames, fails the allocation for the second, and prints what the receiver got.
import { bytesCodec as codec, connect, listen } from 'tagwire';

const got = [];
const allocate = Buffer.allocUnsafeSlow;
const server = await listen({
  host: '127.0.0.1',
  port: 0,
  codec,
  onMessage(_socket, frame) {
    got.push(frame[0]);
    Buffer.allocUnsafeSlow = () => {
      Buffer.allocUnsafeSlow = allocate;
      client.send(Buffer.of(3));
      client.close();
      throw new RangeError('Array buffer allocation failed');
    };
    client.send(Buffer.of(2));
  },
  onClose(_socket, error) {
    console.log(JSON.stringify({ got, code: error?.code, cause: error?.cause?.name }));
    server.close();
  },
});
const client = await connect({ host: '127.0.0.1', port: server.port, codec });
client.send(Buffer.of(1));

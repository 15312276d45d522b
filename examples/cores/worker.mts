// In a node:cluster worker, a fixed port is shared with the other workers.
import { serve } from 'tagwire/rpc';
import { Desk } from './generated/cores.js';

const server = await serve(Desk, { desk: { who: () => ({ pid: process.pid }) } }, { port: Number(process.argv[2]) });

// Calls that have come are answered, and each client is told to connect again.
process.once('disconnect', () => server.close());
process.send?.('listening');

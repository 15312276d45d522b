// Serves on descriptor 3, prints its port and what a second try gives, and closes once a call has been answered.
import { serve } from 'tagwire/rpc';
import { Desk } from '../../../examples/cores/generated/cores.js';

const server = await serve(
  Desk,
  { desk: { who: () => ({ pid: process.pid }) } },
  { fd: 3, onClose: () => server.close() },
);
const second = await serve(Desk, {}, { fd: 3 }).catch((error) => error.code);
console.log(server.port, second);

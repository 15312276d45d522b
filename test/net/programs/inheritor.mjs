// Serves on descriptor 3, says so, and closes once a call has been answered.
import { serve } from 'tagwire/rpc';
import { Desk } from '../../../examples/cores/module.mjs';

const server = await serve(
  Desk,
  { desk: { who: () => ({ pid: process.pid }) } },
  { fd: 3, onClose: () => server.close() },
);
console.log(server.port);

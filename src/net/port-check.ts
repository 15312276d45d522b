import { connect } from 'node:net';
import { clearTimeout, setTimeout } from '../timers.js';

const TIMEOUT_MS = 1000;

/** Whether something listens there. */
export function acceptsConnections(port: number, host = 'localhost'): Promise<boolean> {
  return new Promise((resolve) => {
    let isAccepted = false;
    const socket = connect({ host, port, autoSelectFamily: true }, () => {
      isAccepted = true;
      // Closing with a greeting unread would reset the connection, which a plain server may not survive.
      socket.resume().end();
    });
    const timer = setTimeout(() => socket.destroy(), TIMEOUT_MS);
    socket.on('error', () => {});
    socket.on('close', () => {
      clearTimeout(timer);
      resolve(isAccepted);
    });
  });
}

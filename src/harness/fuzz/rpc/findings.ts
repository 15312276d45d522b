import { Finding } from '../target.js';

/** Each RPC's counts as a fault of its own, and none ends the service. */
export function serverError(rpc: string): Finding {
  return new Finding('crash', `${rpc} answered SERVER_ERROR`, `SERVER_ERROR ${rpc}`);
}

export function wrongAnswer(rpc: string, problem: string): Finding {
  return new Finding('wrong-answer', `${rpc}: ${problem}`, `wrong-answer ${rpc}`);
}

export function unanswered(what: string, timeoutMs: number): Finding {
  return new Finding('hang', `${what} had no answer within ${timeoutMs} ms`);
}

import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { iopCodec, ivyCodec, t } from 'tagwire';

/** Runs `action` while `new Function(...)` goes to `construct`. */
export function interceptingFunction(construct, action) {
  const real = globalThis.Function;
  let calls = 0;
  globalThis.Function = new Proxy(real, {
    construct(_, parts) {
      calls++;
      return construct(parts, real);
    },
  });
  try {
    const result = action();
    if (calls === 0) throw new Error('no code was generated, so nothing was intercepted');
    return result;
  } finally {
    globalThis.Function = real;
  }
}

function refuse() {
  throw new EvalError('Code generation from strings disallowed for this context');
}

export const withClosures = (make) => (type, options) => interceptingFunction(refuse, () => make(type, options));

/** The two ways to fill and drain a tape. Only the first has a short path. */
export const ENGINES = [
  { engine: 'generated code', iop: iopCodec, ivy: ivyCodec },
  { engine: 'closures', iop: withClosures(iopCodec), ivy: withClosures(ivyCodec) },
];

/** Each binary format with each engine. */
export const CODECS = ENGINES.flatMap(({ engine, iop, ivy }) => [
  { name: `IOP by ${engine}`, make: iop },
  { name: `Ivy by ${engine}`, make: ivy },
]);

/** A struct whose one field is `v`. */
export const box = (field) => t.struct('test.Box', { v: field });

export const hex = (bytes) => Buffer.from(bytes).toString('hex');
export const range = (length) => Array.from({ length }, (_, index) => index);

/** What another Node process prints. It starts in this folder, where 'tagwire' resolves. */
export async function runNode(args, environment = {}) {
  const cwd = fileURLToPath(new URL('.', import.meta.url));
  const options = { cwd, env: { ...process.env, ...environment }, maxBuffer: 2 ** 26 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout.trim();
}

/** Calls `main`, which may use nothing from around it, with `require` in another process. Gives its result. */
export async function inProcess(main, flags = []) {
  const source = `Promise.resolve((${main})(require)).then((result) => console.log(JSON.stringify(result)))`;
  return JSON.parse(await runNode([...flags, '--input-type=commonjs', '--eval', source]));
}

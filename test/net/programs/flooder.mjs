// Floods the port that it is given, until that hangs up.
import { dial, flood } from './loopback.mjs';

await flood(await dial(Number(process.argv[2])), Buffer.alloc(16));

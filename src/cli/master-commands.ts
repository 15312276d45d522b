import { type Command, InvalidArgumentError } from 'commander';
import { invalidArgument } from '../options.js';
import { hostAndPort, numberFrom } from './option-parsers.js';

function urls(text: string, earlier: readonly string[] = []): string[] {
  const given = text.split(',').map((url) => url.trim());
  return [...earlier, ...given.map((url) => (url.includes('://') ? url : `http://${url}`))];
}

function address(text: string): { host?: string; port?: number } {
  const given = hostAndPort(text);
  if (given) return given;
  throw new InvalidArgumentError('Expected HOST, PORT or HOST:PORT, with an IPv6 address in brackets.');
}

export function addMasterCommands(program: Command): void {
  const master = program
    .command('master')
    .description("run this host's processes, and route their calls")
    .requiredOption('--path <path>', 'the Unix socket that nodes join through')
    .option('--config <file>', "JSON or YAML with the processes to run, and etcd's user and password")
    .option('--state-dir <dir>', 'where tokens are kept (default: the path and .state)')
    .option('--name <name>', "this host's name in the mesh (default: from the machine's)")
    .option(
      '--lease-ms <ms>',
      'the longest that a silent owner keeps its role (default: 4000)',
      numberFrom(500, 600_000),
    )
    .option('--etcd <url>', 'join the masters that use this etcd; repeat it for each member', urls)
    .option('--etcd-prefix <prefix>', "what the mesh's keys start with (default: /tagwire/)")
    .option('--etcd-ca <file>', 'the authority to trust for an https URL')
    .option('--etcd-cert <file>', 'a client certificate for etcd')
    .option('--etcd-key <file>', 'its key')
    .option('--listen <host:port>', 'for other masters (default: the address that reaches etcd, any port)', address)
    .option('--advertise <host:port>', 'where other masters are told to connect (default: --listen)', address)
    .option('--no-tls', 'send calls between hosts in plain text, and take them from anyone')
    .action((options) => (require('./master/run.js') as typeof import('./master/run.js')).runMaster(options));
  master
    .command('status')
    .description('show the hosts, routes, services and roles that a running master knows')
    .option('--path <path>', "the master's socket")
    .option('--json', 'print JSON')
    .action((_options, command: Command) => {
      // `master` takes its options wherever they stand.
      const stray = master.options.find(
        (option) => option.name() !== 'path' && master.getOptionValueSource(option.attributeName()) === 'cli',
      );
      if (stray) throw invalidArgument(`${stray.long} is for running a master, and not for its status`);
      return (require('./master/status.js') as typeof import('./master/status.js')).printStatus(
        command.optsWithGlobals(),
      );
    });
}

// Each command has a bash of its own, so that a time-out or an `exit` ends that command alone. To make them behave as
// one script, each reports its state as it exits, and the next starts from it. The report takes standard output, which
// is all that an adapter is sure to pass on, and the command's own output goes to standard error.

const REPORT = `exec 97>&1 1>&2
__tagwire_variables() {
  local IFS=$'\\n' __tagwire_name
  for __tagwire_name in $(builtin compgen -v); do
    builtin printf '%s\\1' "$__tagwire_name"; builtin declare -p "$__tagwire_name"; builtin printf '\\0'
  done
  builtin printf '\\0'
}
__tagwire_state() {
  __tagwire_options=$-
  builtin set +eux
  __tagwire_variables
  builtin unset -f __tagwire_variables __tagwire_state
  __tagwire_folder=$(builtin pwd || builtin echo "$PWD"; builtin echo .)
  builtin printf '%q\\0\\0' "\${__tagwire_folder%?.}"
  builtin shopt -p; builtin declare -f; builtin umask -p; builtin set +o
  if [[ \${IFS+set} ]]; then builtin printf 'IFS=%q\\n' "$IFS"; else builtin echo 'unset IFS'; fi
  builtin printf 'builtin set -%s\\n\\0\\0' "\${__tagwire_options//[!eux]/}h"
}
__tagwire_variables >&97 2>/dev/null
trap '{ __tagwire_state; } >&97 2>/dev/null' EXIT`;

/**
 * Enters a folder. If it is gone, it is made, entered and removed again, which leaves the shell where a single script
 * would be: clean-up still runs, and its relative paths reach no other folder's files. If it cannot be made, a
 * temporary folder stands in.
 */
const ENTER = `__tagwire_enter() {
  builtin cd -- "$1" 2>/dev/null && return
  local top=$1 made=$1
  while [[ $top == /*/* && ! -e \${top%/*} ]]; do top=\${top%/*}; done
  if [[ -e $1 ]] || ! command -p mkdir -p -- "$1" 2>/dev/null; then
    top=$(command -p mktemp -d) && made=$top/gone && command -p mkdir -- "$made"
  fi
  builtin cd -- "$made" || { builtin trap - EXIT; builtin exit 1; }
  while command -p rmdir -- "$made" && [[ $made != "$top" ]]; do made=\${made%/*}; done
}`;

/** Those that bash keeps up by itself, and ours. */
const UNCARRIED =
  /^(BASH.*|EPOCH.*|S?RANDOM|SECONDS|LINENO|HISTCMD|FUNCNAME|PIPESTATUS|DIRSTACK|SHELLOPTS|PWD|IFS|_|__tagwire_.*)$/;

/** The source that runs `command` from `state`, and reports the state that it leaves. */
export function withStateReport(state: string, command: string): string {
  return `${REPORT}\n${state}\n${command}`;
}

/** The source that restores the reported state, or undefined if the report is not whole. */
export function readStateReport(report: string): string | undefined {
  const [before, after, folder, settings, end] = report.split('\0\0');
  if (end === undefined) return undefined;
  // Only what differs from a new shell is carried, which keeps the inherited environment off command lines.
  const [inherited, current] = [before, after].map(readVariables);
  // Entering the folder overwrites it, so it is carried even if it has not changed.
  inherited.set('OLDPWD', '');
  const removed = [...inherited.keys()].filter((name) => !current.has(name)).map((name) => `unset ${name}\n`);
  const changed = [...current].filter(([name, declaration]) => inherited.get(name) !== declaration);
  const enter = `${ENTER}\n__tagwire_enter ${folder}; builtin unset -f __tagwire_enter\n`;
  return [enter, ...removed, ...changed.map(([, declaration]) => declaration), settings].join('');
}

function readVariables(section: string): Map<string, string> {
  const variables = section.split('\0').map((entry): [string, string] => {
    const cut = entry.indexOf('\x01');
    return [entry.slice(0, cut), entry.slice(cut + 1)];
  });
  return new Map(variables.filter(([name]) => !UNCARRIED.test(name)));
}

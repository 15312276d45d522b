name: greeting
services:
  idle:
    run_cmd: { command_binary: sh, command_args: [-c, 'echo up; exec sleep 600'] }
    ready: { output: up }
pre_run_cmds: ['greet() {', 'echo "$1 $2"', '}', { command: 'false', critical: false }, 'export WORDS=$(greet hello 1.10)']
run_cmd: { command_binary: sh, command_args: [-c, 'echo "$WORDS $N" >>"$REPORT"'], environment: { N: '3' }, timeout: 60 }
post_run_cmds: ['echo done >>"$REPORT"']

version: 1
services:
  - name: late
    command: [sh, -c, 'echo "$WORDS $TAGWIRE_SERVICE ${PWD##*/}" >>"$REPORT"']
    workingDir: failures
    environment: { WORDS: 1.10 }
    after: [idle]
    restart: on_failure
    restartDelayMs: 10
    maxRestartDelayMs: 100
  - name: idle
    command: [sleep, 600]
    instances: 2
    ready: { joined: false, timeoutMs: 30000 }
    stopTimeoutMs: 1000

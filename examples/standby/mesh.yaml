version: 1
services:
  - name: db
    command: [node, database.mjs]
    instances: 2
    ready: { role: "db:master" }
    restartDelayMs: 200

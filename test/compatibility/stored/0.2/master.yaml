version: 1
etcd:
  user: depot
  password: 0100.10
services:
  - name: idle
    command: [sleep, 600]

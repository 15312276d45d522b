id: 18446744073709551615
placeName: "quai 🍵"
state: STATE_LOST
level: 0.10000000149011612
history:
  - 1.5
  - -0.0
  - 16777216
drift: 0
counts:
  - key: late
    value: -2
source:
  radio: 4000000000
seal: !bin AP8Q
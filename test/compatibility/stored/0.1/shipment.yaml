parcels:
  - id: 9223372036854775807
    offset: -9007199254740993
    label: "thé \"vert\" 🍵"
    fragile: true
    size: LARGE
    to:
      locker: 70000
    stops:
      - 1
      - -200
      - 300000
  - id: 18446744073709551615
    offset: 0
    label: "no"
    fragile: false
    to:
      street: "1 Quay\nSide"
vehicle: !depot.Truck
  plate: "007"
weight: 0.1
seal: !bin AP8Q
doors:
  - 1
  - 65535
late: -1
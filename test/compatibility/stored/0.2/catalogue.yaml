prices:
  - sku: "thé"
    cents: 250
  - sku: __proto__
    cents: 0
stocks:
  - depot: -9007199254740993
    shelf:
      label: top
      rows:
        - 1
        - -200
shares:
  - region: SOUTH
    isOpen: true
  - region: NORTH
    isOpen: false
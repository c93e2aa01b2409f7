# Providers for `streamweave-scaler adapter`; opengris-controller.yaml has the commands.
pools:
  - name: render
    policy: { type: "no" } # the other end decides
    providers:
      - { id: rack, max: 4, native: { command: [sleep, "600"] } }
      - { id: spare, max: 8, workers_per_group: 2, native: { command: [sleep, "600"] } }

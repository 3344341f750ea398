dataset: {name: rcv1-like, rows: 200, features: 300}
algorithm:
  - {name: asaga, cores: 8}
  - {name: rounds.py, cores: [1, 8], passes: 1.5, stop: {checkpoints_per_epoch: 2}}
  - {name: buffered.py, cores: 5, batch: [2, 4], decay: 0.5, cluster: {partition: shared, slowdown: i}}
engine: simulated
stop: {epochs: 6}
claims:
  - {claim: The rounds make progress, kind: reaches, where: {algorithm: rounds}, value: 0.05}

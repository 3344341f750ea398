dataset:
  - {name: rcv1-like, rows: 200, features: 300, seed: [0, 1]}
  - {name: covtype-like, rows: 200, holdout: 0.2}
algorithm:
  - {name: asaga, engine: auto, cores: [1, 3000], datasets: covtype-like}
  - {name: asaga, engine: threads, cores: 2, label: Two threads, datasets: covtype-like}
  - {name: kromagnon, engine: simulated, cores: 4, round_length: [n/2, 2n], datasets: rcv1-like}
stop: {epochs: 6}
target: {suboptimality: 0.1}
save_solution: true
claims:
  - {claim: Kromagnon gets going, kind: reaches, where: {algorithm: kromagnon}, value: 0.2}
  - {claim: ASAGA is exact at once, kind: reaches, where: {algorithm: asaga, cores: 1}, value: 1e-9}

# asyncopt sweep configs/network-race.yaml
description: Tuned SGD methods race to train a small network, on 20 simulated workers.
dataset: {name: covtype-like, rows: 300, standardize: true}  # generated
problem: {model: mlp, hidden: 32}
algorithm:
  - minibatch-sgd
  - async-sgd
  - {name: ringmaster, threshold: [1, 4, 16]}
  - {name: rennala, batch: [1, 4, 16]}
cores: 20
cluster: {partition: shared, slowdown: i, minibatch: 32}  # worker i takes i times as long
stop: {simulated_time: 600, checkpoints: 20}
search: {by: objective, options: [threshold, batch], seeds: [101, 102, 103]}
seeds: [0, 1, 2, 3, 4]  # none of them was tuned on
figures:
  - {name: race, kind: convergence, x: simulated_time, yscale: log, band: quartiles,
     parts: [{y: objective}, {y: squared_gradient_norm}]}

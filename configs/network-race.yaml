# asyncopt sweep configs/network-race.yaml
description: Tuned SGD methods race to train a small network, on 20 simulated workers.
dataset: {name: covtype-like, rows: 2000, standardize: true}  # generated
problem: {model: mlp, hidden: 16}
algorithm:
  - minibatch-sgd
  - async-sgd
  - {name: ringmaster, threshold: [4, 16]}
  - {name: rennala, batch: [4, 16]}
cores: 20
cluster: {partition: shared, slowdown: i, minibatch: 16}  # worker i is i times slower than the first
stop: {simulated_time: 500, checkpoints: 25}
search: {by: objective, options: [threshold, batch], seeds: [101, 102]}
seeds: [0, 1, 2, 3, 4]  # none of them was tuned on
figures:
  - {name: loss, kind: convergence, x: simulated_time, y: objective}
  - {name: gradient, kind: convergence, x: simulated_time, y: squared_gradient_norm}

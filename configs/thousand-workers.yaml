# asyncopt sweep configs/thousand-workers.yaml
description: The SGD methods race on 1,000 simulated workers, each tuned for the same time.
dataset: {name: gaussian, rows: 10000, features: 20}  # generated least squares
problem: {loss: squared, l2: 0}
algorithm:
  - minibatch-sgd
  - async-sgd
  - delay-adaptive-sgd
  - {name: ringmaster, threshold: [250, 1000, 4000, 16000]}  # the last hardly ever discards
  - {name: rennala, batch: [250, 1000, 4000, 16000]}
cores: 1000
cluster: {partition: shared, slowdown: sqrt(i)}  # worker i takes sqrt(i) times as long as the first
stop: {simulated_time: 2000, checkpoints: 40}
search: {by: suboptimality, options: [threshold, batch], seeds: [101, 102]}
seeds: [0, 1, 2, 3, 4]  # none of them was tuned on
figures:
  - {name: race, kind: convergence, x: simulated_time, band: quartiles}

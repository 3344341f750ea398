# asyncopt sweep configs/demo.yaml
description: >
  Three lock-free methods on generated data with the shape of RCV1. Each gets its best step on one
  core, and is then measured on 1 and 2 threads.
dataset: {name: rcv1-like, rows: 20000}
algorithm:
  - asaga
  - kromagnon
  - {name: hogwild, target: {suboptimality: 1e-2}, stop: {epochs: 30}}
cores: [1, 2]
step_size: {logspace: [1/(16L), 1/L, 5]}
seeds: [0, 1, 2]
stop: {suboptimality: 1e-10, epochs: 100}

# asyncopt sweep configs/forty-cores.yaml --jobs 2
description: >
  Speedup in iterations and overlap up to 40 simulated cores, with and without stragglers. It gives
  the same numbers every time.
dataset: {name: rcv1-like, rows: 10000}
algorithm: [asaga, kromagnon]
engine: simulated
cores: [1, 10, 20, 40]
simulation: [{straggle: 0}, {straggle: 0.01}]
stop: {suboptimality: 1e-10}
claims:
  - claim: ASAGA converges on 40 cores
    kind: reaches
    where: {algorithm: asaga, cores: 40}
    value: 1e-10

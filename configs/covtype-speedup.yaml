# asyncopt sweep configs/covtype-speedup.yaml
description: >
  Speedup on dense data. Covtype is downloaded on first use. Core counts that this machine lacks are
  simulated.
dataset: {name: covtype, standardize: true}
algorithm: [asaga, kromagnon, {name: hogwild, stop: {suboptimality: 1e-2}}]
engine: auto
cores: [1, 2, 4]
step_size: {logspace: [16/L, 128/L, 4]}
seeds: [0, 1, 2]
stop: {suboptimality: 1e-3, epochs: 50}

# asyncopt run configs/ringmaster-quadratic.yaml
#
# Compared with the script of Maranjyan, Tyurin and Richtárik's group, and not with their paper,
# whose text gives other noise, times and steps, and whose figure no variant has matched.
# One run of that script gave these values of f - f*:
#
#   time                 200     500     1000     2000     steps
#   Ringmaster          0.036   0.011   0.0054   0.0037    2,993
#   delay-adaptive      55.8    2.56    0.246    0.070   166,034
#
# Rennala has only a separate NumPy version to go by: 0.070, 0.019, 0.0090, 0.0050 and 467 steps.
# It overlaps Ringmaster by seed at the end, so compare the two at time 200.
description: Ringmaster's noisy quadratic on 6,174 simulated workers, at its authors' settings.
problem: {model: quadratic, dimension: 1729, noise: 0.01, noise_kind: scalar}
algorithm:
  - {name: ringmaster, cancel: true, threshold: 6, step_size: 0.25}
  - {name: rennala, cancel: true, batch: 6, step_size: 1}
  - {name: delay-adaptive-sgd, step_size: 0.00032}
cores: 6174
cluster: {work: half-normal, shift: 1 + sqrt(i - 1), rates: 1/sqrt(i)}
stop: {simulated_time: 2000, checkpoints: 40}
seeds: [0, 1, 2, 3, 4]
figures:
  - {name: race, kind: convergence, x: simulated_time, band: quartiles}

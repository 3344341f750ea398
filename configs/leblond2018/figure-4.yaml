# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 4, §6.2 and §6.5.
name: leblond2018-figure-4
dataset: {name: covtype, standardize: true}
algorithm:
  - asaga
  - kromagnon
  - hogwild
  # A long run at the paper's best step, 5e-5, shows where the methods level off.
  - {name: asaga, label: ASAGA at the paper's step, cores: 1, step_size: 2.42/L, stop: {epochs: 50}}
engine: auto
cores: [1, 2, 10, 20, 40]
step_size: {linspace: [0.1/L, 10/L, 10]}
seeds: [0, 1, 2]
target: {suboptimality: 3e-3}
stop: {suboptimality: 1e-5, epochs: 9, checkpoints_per_epoch: 2}

figures:
  - name: figure-4
    parts:
      - {kind: convergence, x: seconds, xscale: log, where: {cores: [1, up to 10]}}
      - {kind: speedup, y: speedup, where: &tuned {label: [ASAGA, KroMagnon, Hogwild]}}
      - {kind: speedup, y: iteration_speedup, where: *tuned}

claims:
  - claim: At the paper's step, ASAGA reaches its target of 1e-5
    kind: reaches
    where: {label: ASAGA at the paper's step}
    value: 1e-5
  - claim: Ten cores are still significantly faster than one (read at 3e-3)
    kind: reaches
    measure: speedup
    where: {cores: 10}
    value: 2
  - claim: The speedup is smaller than the 10 or so of the sparse sets (read at 3e-3)
    kind: ratio
    measure: seconds
    where: *tuned
    of: {cores: 1}
    to: {cores: [10, 20, 40]}
    at_most: 8
  - claim: The speedup in iterations is linear all the same (read at 3e-3)
    kind: ratio
    measure: iterations
    where: *tuned
    of: {cores: [10, 20, 40]}
    to: {cores: 1}
    at_most: 1.25

paper:
  title: The same methods on the dense Covtype
  says: >-
    More cores still help on dense data, but the speedup is smaller than on the sparse sets and
    tapers off sooner. In iterations it stays linear, so the loss is put down to cores contending
    for the same weights.
  departures:
    - >-
      At the paper's step, runs on the real Covtype level off about 2e-3 above the certified optimum,
      short of its targets. Costs on Covtype are read at 3e-3, chosen to lie just above that level.
    - Each step is searched on one core and kept for all. The paper found it hardly changed.
    - Runs last 9 epochs, and the one at the paper's step 50.
    - The speedup is held against the paper's own figure for sparse data, which is not rerun here.
    - The panel of speedups in iterations is added. The paper describes them in §6.6.
  quick:
    rows: 5000
    set: {seeds: 0}
    departures: [One seed in place of three.]

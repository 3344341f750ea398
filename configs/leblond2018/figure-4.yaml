# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 4, §6.2 and §6.5.
name: leblond2018-figure-4
dataset: {name: covtype, standardize: true}
algorithm: [asaga, kromagnon, {name: hogwild, target: {suboptimality: 1e-3}}]
engine: auto
cores: [1, 2, 10, 20, 40]
step_size: {linspace: [0.1/L, 10/L, 10]}
seeds: [0, 1, 2]
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-5, epochs: 100}

figures:
  - name: figure-4
    parts:
      - {kind: convergence, x: seconds, where: {cores: [1, up to 10]}}
      - {kind: speedup, y: speedup}
      - {kind: speedup, y: iteration_speedup}

claims:
  - claim: ASAGA and KroMagnon reach the target on dense data, on 1 core and on 10
    kind: reaches
    where: {algorithm: [asaga, kromagnon], cores: [1, 10]}
    value: 1e-5
  - claim: Ten cores are still significantly faster than one
    kind: reaches
    measure: speedup
    where: {cores: 10}
    value: 2
  - claim: The speedup is smaller than the 10 or so of the sparse sets
    kind: ratio
    measure: seconds
    of: {cores: 1}
    to: {cores: [10, 20, 40]}
    at_most: 8
  - claim: The speedup in iterations is linear all the same
    kind: ratio
    measure: iterations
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
    - Each step is searched on one core and kept for all. The paper found it hardly changed.
    - The speedup is held against the paper's own figure for sparse data, which is not rerun here.
    - The panel of speedups in iterations is added. The paper describes them in §6.6.
  quick:
    rows: 1000
    set: {seeds: 0, stop.epochs: 400}
    departures: ["Runs may take 400 epochs in place of 100, with one seed in place of three."]

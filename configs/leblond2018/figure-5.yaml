# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 5 and Sections 6.5 and 6.6.
name: leblond2018-figure-5
dataset:
  - {name: rcv1, step_size: [0.125/L, 0.175/L, 0.25/L]}
  - {name: url, step_size: [3.2/L, 4.5/L, 6.4/L]}
  - {name: covtype, standardize: true, step_size: 2.42/L}  # the paper's best step, 5e-5
algorithm:
  # The runs of Figure 3's speedups.
  - {name: asaga, datasets: &sparse [rcv1, url]}
  - {name: kromagnon, datasets: *sparse}
  - &hogwild-rcv1
    <<: &hogwild {name: hogwild, search: {cores: 1}, target: {suboptimality: 1e-3}, stop: {suboptimality: 1e-3}}
    datasets: rcv1
    step_size: [0.005/L, 0.01/L]
  - &hogwild-url {<<: *hogwild, datasets: url, step_size: [0.8/L, 1.6/L], target: &coarse {suboptimality: 3e-2}, stop: *coarse}
  - {name: asaga, label: Control, datasets: rcv1, cores: 10000, step_size: 0.175/L}
  - {name: asaga, label: Control, datasets: url, cores: 10000, step_size: 6.4/L}
  # The runs of Figure 4.
  - <<: &dense {datasets: covtype, target: {suboptimality: 3e-3}, stop: {epochs: 10, checkpoints_per_epoch: 2}}
    name: asaga
  - {<<: *dense, name: kromagnon}
  - {<<: *dense, name: hogwild, step_size: auto, search: {cores: 1, refine: true}}
  - {<<: *dense, name: asaga, label: Control, cores: 10, step_size: 1.21/L}
engine: auto
cores: [1, 10]
search: {cores: each}
seeds: [0, 1, 2]
stop: {suboptimality: 1e-5, epochs: 300, seconds: null}

figures:
  - name: figure-5
    kind: convergence
    x: epochs
    xlabel: iterations / n
    where: &methods {label: [ASAGA, KroMagnon, Hogwild]}

claims:
  - claim: On sparse data, one core and ten need almost the same number of iterations
    id: sparse-coincide
    source: &coincide 'Section 6.6: "the curves for 1 and 10 cores almost coincide"'
    kind: ratio
    measure: epochs
    where: {<<: *methods, dataset: *sparse}
    of: {cores: 10}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, cores: 10000}
    note: Hogwild is read close to its noise floor, where a small change moves the crossing far.
  - claim: On Covtype, one core and ten need almost the same number of iterations (read at 3e-3)
    id: covtype-coincide
    source: *coincide
    kind: ratio
    measure: epochs
    where: {<<: *methods, dataset: covtype}
    of: {cores: 10}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {label: Control}
    grade: real data
    note: The level of 3e-3 is ours, and lies close to Hogwild's noise floor.
  - claim: In time, the speedup on Covtype is smaller than on the sparse sets
    id: covtype-smaller-speedup
    source: 'Section 6.5: "this improvement is smaller than the one we observe for sparser datasets"'
    kind: ratio
    measure: speedup
    where: {<<: *methods, cores: 10}
    of: {dataset: covtype}
    to: {dataset: *sparse}
    at_most: 1
    confidence: 0.95
    grade: real data
    note: Covtype is read at 3e-3, and the sparse sets at the paper's targets.

paper:
  title: Convergence by iteration, on 1 core and on 10
  says: >-
    Counted in iterations, the curves for one core and for ten almost coincide, for all three
    methods on all three datasets. The speedup that the theory describes is therefore linear.
  departures:
    - On URL, Hogwild is tuned for 3e-2 and read there. At true size, the stand-in takes 100 epochs even to 1e-2.
    - A full gradient counts as n iterations, as in the authors' code.
    - >-
      The runs are those of the speedups in Figures 3 and 4, with their steps. On the sparse sets
      they end at the paper's targets.
    - >-
      On the real Covtype, runs level off about 2e-3 above the certified optimum (see Figure 4).
      They last 10 epochs, and costs are read at 3e-3, which was chosen to lie just above that level.
    - The control is ASAGA on 10,000 simulated cores, and on Covtype at half the step.
  capped: [{label: Control, dataset: *sparse}]
  expect:
    - {where: {dataset: rcv1, label: ASAGA}, epochs: {1e-5: 9}}
    - {where: {dataset: rcv1, label: KroMagnon}, epochs: {1e-5: 11}}
    - {where: {dataset: rcv1, label: Hogwild}, epochs: {1e-3: 45}}
    - {where: {dataset: url, label: ASAGA}, epochs: {1e-5: 61}}
    - {where: {dataset: url, label: KroMagnon}, epochs: {1e-5: 93}}
    - {where: {dataset: url, label: Hogwild, stop.suboptimality: 3e-2}, epochs: {3e-2: 26}}
  quick:
    rows: {rcv1: 4000, url: 4000, covtype: 20000}
    rows_per_core: 1000
    set:
      algorithm.2: {<<: *hogwild-rcv1, step_size: [0.05/L, 0.1/L], target: &rough {suboptimality: 1e-2}, stop: *rough}
      algorithm.3: {<<: *hogwild-url, step_size: [0.8/L, 1.6/L], target: *rough, stop: *rough}
    departures:
      - Hogwild is tuned for 1e-2 and read there. On few rows, 1e-3 takes it hundreds of epochs.

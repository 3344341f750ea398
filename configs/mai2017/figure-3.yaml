# Mai and Johansson (2017), Figure 3 and Section IV.
name: mai2017-figure-3
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm:
  - {name: icd, batch: 5000, max_delay: 5}
  - {name: icd, label: ICD at the largest delay, batch: 5000, max_delay: 5, engine: simulated, cores: 4, simulation: {delay: 5}}
  - {name: icd, label: Control, batch: 5000, max_delay: 5, engine: simulated, cores: 4, simulation: {delay: 50}}
  - {name: icd, label: Shared step, batch: 5000, max_delay: 5, engine: simulated, cores: 8, step_size: 5/8}
engine: auto
cores: [1, 2, 4, 8]
step_size: 5
seeds: [0, 1, 2]
stop: {suboptimality: null, epochs: 20}

figures:
  - name: figure-3
    kind: convergence
    x: epochs
    y: distance
    parts:
      - {where: {label: ICD}}
      - {title: every read equally old, ours: true, where: {cores: 4}, names: {Control: ICD at ten times that delay}}

claims:
  - claim: Early on, the distance is nearly the same for any number of threads
    id: alike-early
    source: &identical 'Section IV: "the convergence behavior is nearly identical"'
    kind: ratio
    measure: distance
    epoch: 2
    of: {label: ICD, cores: [2, 4, 8]}
    to: {label: ICD, cores: 1}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {label: Shared step, cores: 8}
    note: &drops On real threads, how many partial derivatives are dropped as stale depends on the machine.
  - claim: At the end, the distance is nearly the same for any number of threads
    id: alike-at-end
    source: *identical
    kind: ratio
    measure: distance
    of: {label: ICD, cores: [2, 4, 8]}
    to: {label: ICD, cores: 1}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: &control {label: Control, cores: 4}
    note: *drops
  - claim: It is also nearly the same when every read is as old as the bound allows
    id: alike-at-bound
    source: 'Section IV: below a certain delay, "the asynchrony does not affect the convergence rate"'
    kind: ratio
    measure: distance
    of: {label: ICD at the largest delay, cores: 4}
    to: {label: ICD, cores: 1}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: *control
    grade: real data  # the paper ran threads, and no fixed delay
    note: The paper's threads may seldom have come near the bound.

paper:
  title: The number of threads
  says: With the delay bounded by 5, convergence by epoch is nearly identical for any number of threads.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - >-
      On simulated cores the master keeps up, so delays stay near 1. A run in which every read is 5
      steps old is added, and one with 50 is the control. That delay does not tell early on, where the
      control is eight threads that share one step among them.
    - The text gives neither the thread counts nor the run length. These are chosen.
  quick:
    rows: 500
    set:
      algorithm.batch: 500
      step_size: 0.5
      algorithm.1.simulation.delay: 50
      algorithm.2.simulation.delay: 500
      algorithm.3.step_size: 0.5/8
      stop.epochs: 10
    departures:
      - The batch and the steps are a tenth of the paper's, which keeps the progress in an epoch.
      - The two fixed delays are ten times as long, which keeps their product with the step.
      - Ten epochs in place of twenty.

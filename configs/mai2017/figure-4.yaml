# Mai and Johansson (2017), Figure 4 and Section IV.
name: mai2017-figure-4
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm:
  - {name: icd, batch: [100, 500, 1000, 2000, 5000], max_delay: 5}
  - {name: icd, label: Control, batch: [100, 200], max_delay: 5, step_size: 0.05, stop: {suboptimality: 3e-2}}
engine: auto
cores: 4
search: {cores: each, refine: true}
seeds: [0, 1, 2]
stop: {suboptimality: 1e-3, epochs: 400, seconds: 3600}

figures:
  - {name: figure-4, kind: cost, x: batch, y: iterations, where: {label: ICD}, relative_to: {batch: 100}}

claims:
  - claim: The iterations fall almost in proportion to the batch size
    id: linear-in-batch
    source: 'Section IV: "a near-linear reduction in the number of iterations"'
    kind: trend
    measure: iterations
    over: batch
    where: {label: ICD}
    at_least: -1.25
    at_most: -0.8
    confidence: 0.95
    control: {label: Control}
    grade: real data  # the paper reads them at 1e-4
    note: A batch that holds a large share of the features in use is no longer a fair sample of them.

paper:
  title: The gain from mini-batches
  says: >-
    Against a batch of 100, the number of iterations to a suboptimality of 1e-4 falls almost in
    proportion to the batch size.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - On simulated cores the master keeps up, so delays stay near 1, well inside the bound of 5.
    - The text gives neither the batch sizes nor the steps. Each batch gets its fastest step.
    - The iterations are read at 1e-3. The paper's 1e-4 takes about 1,170 epochs a run, and 30 hours in all.
    - The control keeps one step for two batch sizes, so that the larger cannot gain.
  expect: [{where: {label: ICD}, epochs: {1e-3: 120}}, {epochs: {3e-2: 10}}]
  quick:
    rows: 500
    set: {algorithm.0.batch: [100, 300, 1000], stop.suboptimality: 1e-2, stop.epochs: 30}
    departures:
      - The target is 1e-2, since the small steps that reach less take hundreds of epochs.
      - Batches of 100, 300 and 1,000.

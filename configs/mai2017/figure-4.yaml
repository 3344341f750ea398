# Mai and Johansson (2017), Figure 4 and §IV.
name: mai2017-figure-4
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm: {name: icd, batch: [100, 500, 1000, 2000, 5000], max_delay: 5}
engine: auto
cores: 4
search: {cores: each}
stop: {suboptimality: 1e-4, epochs: 2000, seconds: 3600}

figures:
  - {name: figure-4, kind: cost, x: batch, y: iterations, relative_to: {batch: 100}}

claims:
  - claim: The iterations fall almost in proportion to the batch size
    kind: trend
    measure: iterations
    over: batch
    at_least: -1.25
    at_most: -0.8

paper:
  title: The gain from mini-batches
  says: >-
    Against a batch of 100, the number of iterations to a suboptimality of 1e-4 falls almost in
    proportion to the batch size.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - On simulated cores the master keeps up, so delays stay near 1, well inside the bound of 5.
    - The text gives neither the batch sizes nor the steps. Each batch gets its fastest step.
  quick:
    rows: 2000
    set: {stop.suboptimality: 1e-2, stop.epochs: 30}
    departures:
      - The target is 1e-2, since the small steps that reach 1e-4 take hundreds of epochs.

# Mai and Johansson (2017), Figure 3 and §IV.
name: mai2017-figure-3
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm: {name: icd, batch: 5000, max_delay: 5}
engine: auto
cores: [1, 2, 4, 8]
step_size: 5
stop: {suboptimality: null, epochs: 20}

figures:
  - {name: figure-3, kind: convergence, x: epochs, y: distance}

claims:
  - claim: Early on, the distance is nearly the same for any number of threads
    kind: ratio
    measure: distance
    epoch: 2
    of: {cores: [2, 4, 8]}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25
  - claim: At the end, the distance is nearly the same for any number of threads
    kind: ratio
    measure: distance
    of: {cores: [2, 4, 8]}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25

paper:
  title: The number of threads
  says: With the delay bounded by 5, convergence by epoch is nearly identical for any number of threads.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - On simulated cores the master keeps up, so delays stay near 1, well inside the bound of 5.
    - The text gives neither the thread counts nor the run length. These are chosen.
  quick:
    rows: 2000
    set: {stop.epochs: 10}
    departures: [Ten epochs in place of twenty.]

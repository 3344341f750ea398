# Mai and Johansson (2017), Figure 2 and §IV.
name: mai2017-figure-2
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm: {name: icd, batch: 5000, max_delay: 5}
engine: auto
cores: 4
step_size: [1, 5, 10]
search: false
stop: {suboptimality: null, epochs: 100}

figures:
  - {name: figure-2, kind: convergence, x: epochs, y: distance}

claims:
  - claim: A larger step is faster at first
    kind: trend
    measure: distance
    epoch: 1
    over: step_size
    direction: falling
  - claim: A larger step ends on a higher floor
    kind: trend
    measure: distance
    over: step_size
    direction: rising

paper:
  title: The step size and the noise floor
  says: >-
    With a larger step the iterates reach their error ball sooner, and then fluctuate more widely.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - On simulated cores the master keeps up, so delays stay near 1, well inside the bound of 5.
    - The text gives no run length. Speed is judged after one epoch, and the floor at the end.
    - Step 1 may still be falling when the runs end, which counts against the claim on floors.
  quick:
    rows: 2000
    set: {stop.epochs: 60}
    departures: [Sixty epochs in place of a hundred.]

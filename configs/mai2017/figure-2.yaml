# Mai and Johansson (2017), Figure 2 and Section IV.
name: mai2017-figure-2
dataset: rcv1-train
problem: {loss: squared, l2: 1/n}
algorithm: {name: icd, batch: 5000, max_delay: 5}
engine: auto
cores: 4
step_size: [1, 5, 10]
search: false
seeds: [0, 1, 2]
stop: {suboptimality: null, epochs: 100}

figures:
  - {name: figure-2, kind: convergence, x: epochs, y: distance}

claims:
  - claim: A larger step is faster at first
    id: larger-step-faster
    source: 'Section IV: "the iterates with larger γ converge faster to its error ball"'
    kind: trend
    measure: distance
    epoch: 1
    over: step_size
    direction: falling
    confidence: 0.95
    note: The largest step may already be at its floor after one epoch.
  - claim: A larger step ends on a higher floor
    id: larger-step-higher-floor
    source: 'Section IV: they "fluctuate sooner with larger magnitude"'
    kind: trend
    measure: distance
    over: step_size
    where: {step_size: [5, 10]}
    direction: rising
    confidence: 0.95
    note: The middle step may still be above its floor when the runs end.

paper:
  title: The step size and the noise floor
  says: >-
    With a larger step the iterates reach their error ball sooner, and then fluctuate more widely.
  departures:
    - A coordinate that comes twice in a batch is dropped. The paper does not say what happens.
    - On simulated cores the master keeps up, so delays stay near 1, well inside the bound of 5.
    - The text gives no run length. Speed is judged after one epoch, and the floor at the end.
    - >-
      The smallest step is left out of the claim on floors. Its slowest error halves about every 24 epochs, so
      it is still falling when the runs end.
  quick:
    rows: 500
    set: {algorithm.batch: 500, step_size: [0.1, 0.5, 1], claims.1.where.step_size: [0.5, 1], stop.epochs: 25}
    departures:
      - The batch and the steps are a tenth of the paper's, which keeps the progress in an epoch.
      - 25 epochs in place of a hundred.

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 2 and Section 6.3.
name: leblond2018-figure-2
dataset:
  - rcv1-train
  - real-sim
  - {name: covtype, standardize: true, step_size: 2.42/L}  # the paper's best step there, 5e-5
algorithm:
  - saga-dense
  - saga-lagged
  - {name: asaga, label: Sparse SAGA, writes: plain}
  - {name: asaga, label: Control, writes: plain, datasets: [rcv1-train, real-sim], step_size: 0.044/L, stop: {epochs: 25}}
step_size: 0.175/L  # the paper's best step on RCV1, 0.7
seeds: [0, 1, 2]
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100}

figures:
  - name: figure-2
    kind: convergence
    where: {label: [Dense SAGA, Lagged SAGA, Sparse SAGA]}
    parts: [{x: seconds, xscale: log}, {x: epochs}]

claims:
  - claim: On sparse data, sparse and lagged updates converge alike per epoch
    id: sparse-like-lagged
    source: 'Section 6.3: "similar convergence in terms of number of iterations"'
    kind: ratio
    measure: epochs
    where: &sparse {dataset: [rcv1-train, real-sim]}
    of: {label: Sparse SAGA}
    to: {algorithm: saga-lagged}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {label: Control}
    note: The paper gives no step for this figure, and the sparse estimator's extra noise grows with the step.
  - claim: On sparse data, both are faster in time than dense updates
    id: faster-than-dense
    source: 'Section 6.3: "faster convergence for sparse datasets"'
    kind: ratio
    measure: seconds
    where: *sparse
    of: {algorithm: saga-dense}
    to: {label: [Sparse SAGA, Lagged SAGA]}
    at_least: 1
    confidence: 0.95
    note: Dense updates are vectorised here, which the paper's Scala code may not have been.
  - claim: On sparse data, sparse updates are faster in time than lagged ones
    id: sparse-beats-lagged
    source: 'Section 6.3: "slightly faster in terms of runtime"'
    kind: ratio
    measure: seconds
    where: *sparse
    of: {algorithm: saga-lagged}
    to: {label: Sparse SAGA}
    at_least: 1
    confidence: 0.95
    note: A slight lead in time depends on how each update is compiled.
  - claim: On Covtype, the three take a similar time
    id: covtype-alike
    source: 'Section 6.3: "the three approaches exhibit similar performance"'
    kind: ratio
    measure: seconds
    where: {dataset: covtype}
    target: {suboptimality: 3e-3}
    of: {algorithm: [saga-dense, saga-lagged]}
    to: {label: Sparse SAGA}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {dataset: rcv1-train}
    note: On dense data the three make the same updates, so only their compiled loops differ.

paper:
  title: Dense, lagged and sparse SAGA
  says: >-
    Sparse and lagged updates need about as many iterations as each other. On sparse data both cost
    less per iteration than dense updates, and sparse ones are slightly the faster. On the dense
    Covtype the three perform alike.
  departures:
    - The paper does not say which subset of RCV1 it uses. This is the training file.
    - >-
      It gives no steps for this figure. All three methods take the best step that Section 6.2
      reports: that of RCV1 on both sparse sets, and that of Covtype.
    - >-
      It reads no cost off these curves. Claims use the cost to 1e-5, and to 3e-3 on Covtype, where
      the three methods have the same iterates and so the level makes no difference.
    - The controls are Sparse SAGA at a quarter of the step, and for Covtype the times on RCV1.
  expect:
    - {where: {dataset: [rcv1-train, real-sim], label: [Dense SAGA, Lagged SAGA, Sparse SAGA]}, epochs: {1e-5: 10, 1e-10: 22}}
  quick:
    rows: {rcv1-train: 8000, real-sim: 8000, covtype: 50000}
    set: {stop: {suboptimality: 1e-6, epochs: 15}}
    departures: [Runs end at 1e-6 or after 15 epochs.]

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 7 and Appendix F.2.
name: leblond2018-figure-7
dataset: real-sim
algorithm: asaga
writes: [atomic, plain]
engine: auto
cores: [2, 10]
step_size: 0.175/L  # the paper's best step on RCV1, whose rows have the same length
seeds: [0, 1, 2]
target: {suboptimality: 1e-3}
stop: {suboptimality: 1e-15, epochs: 100}

figures:
  - name: figure-7
    kind: convergence
    parts:
      - {x: seconds, where: {cores: up to 10}}
      - {x: epochs, ours: true}

claims:
  - claim: With atomic writes, ASAGA reaches machine precision
    id: atomic-converges
    source: 'Appendix F.2: it converges "linearly up to machine precision"'
    kind: reaches
    where: {writes: atomic, cores: [2, 10]}
    value: 1e-13
    confidence: 0.95
    control: {writes: plain}
    note: The paper gives no step or budget for this figure.
  - claim: With plain writes, it stalls
    id: plain-stalls
    source: 'Appendix F.2: it "fails to converge beyond a specific level of suboptimality"'
    kind: stalls
    where: {writes: plain, cores: [2, 10]}
    value: 1e-13
    confidence: 0.95
    note: How often a plain write is lost depends on the processor, and on simulated cores on the model.
  - claim: Plain writes start faster
    id: plain-starts-faster
    source: 'Appendix F.2: "the non-thread safe version starts faster"'
    kind: ratio
    measure: seconds
    where: {cores: 2}
    of: {writes: atomic}
    to: {writes: plain}
    at_least: 1
    confidence: 0.95
    note: The paper gives neither the cores nor the level, which are 2 and 1e-3 here.

paper:
  title: Atomic against plain writes
  says: >-
    Without compare-and-swap ASAGA starts faster, and then stops improving at some level of
    suboptimality. With it, convergence is linear down to machine precision.
  departures:
    - The paper gives no core count or step. These are 2 and 10 cores, at its best step on RCV1.
    - Machine precision is taken as 1e-13, the accuracy to which the optimum is certified.
  expect: [{where: {writes: atomic}, epochs: {1e-15: 40}}]
  quick:
    rows: 10000
    rows_per_core: 2500
    set: {stop.epochs: 60}
    departures: [Runs end after 60 epochs.]

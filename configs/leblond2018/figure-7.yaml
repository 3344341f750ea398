# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 7 and Appendix F.2.
name: leblond2018-figure-7
dataset: real-sim
algorithm: asaga
writes: [atomic, plain]
engine: auto
cores: [2, 10]
step_size: {linspace: [0.1/L, 10/L, 10]}
target: {suboptimality: 1e-3}
stop: {suboptimality: 1e-15, epochs: 100}

figures:
  - name: figure-7
    kind: convergence
    parts: [{x: seconds, where: {cores: up to 10}}, {x: epochs}]

claims:
  - claim: With atomic writes, ASAGA reaches machine precision
    kind: reaches
    where: {writes: atomic}
    value: 1e-13
  - claim: With plain writes, it stalls
    kind: stalls
    where: {writes: plain}
    value: 1e-13
  - claim: Plain writes start faster
    kind: ratio
    measure: seconds
    where: {cores: 2}
    of: {writes: atomic}
    to: {writes: plain}
    at_least: 1

paper:
  title: Atomic against plain writes
  says: >-
    Without compare-and-swap ASAGA starts faster, and then stops improving at some level of
    suboptimality. With it, convergence is linear down to machine precision.
  departures:
    - The paper gives no core count or step. These are 2 and 10 cores, at the step fastest to 1e-3.
    - Machine precision is taken as 1e-13, the accuracy to which the optimum is certified.
  quick:
    rows: 10000
    set: {stop.epochs: 60}
    departures: [Runs end after 60 epochs.]

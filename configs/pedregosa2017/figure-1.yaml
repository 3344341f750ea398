# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 1, §4 and the table of Appendix F.3.
name: pedregosa2017-figure-1
dataset: [kdd2010-raw, kdd2012, criteo]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, step_size: 1/(2*Ls)}
  - asyspcd  # its automatic step is 1/Lc
  - fista  # backtracks
engine: auto
cores: [1, 2, 4, 10, 20]
search: false
stop: {suboptimality: 1e-10, epochs: 5000, seconds: 200000}

figures:
  - name: figure-1
    parts:
      - {kind: convergence, x: seconds, where: {cores: [1, up to 10]}}
      - {kind: speedup, y: speedup}
  - name: timing-table
    title: The timing table of Appendix F.3
    kind: table
    y: seconds
    where: {cores: up to 10}

claims:
  - claim: On one core, ProxASAGA is significantly faster than FISTA and AsySPCD
    kind: ratio
    measure: seconds
    where: {cores: 1}
    of: {algorithm: [fista, asyspcd]}
    to: {algorithm: proxasaga}
    at_least: 2
  - claim: On ten cores, ProxASAGA is 5 to 80 times faster than FISTA
    kind: ratio
    measure: seconds
    where: {cores: 10}
    of: {algorithm: fista}
    to: {algorithm: proxasaga}
    at_least: 5
    at_most: 80
  - claim: On ten cores, ProxASAGA is 13 to 290 times faster than AsySPCD
    kind: ratio
    measure: seconds
    where: {cores: 10}
    of: {algorithm: asyspcd}
    to: {algorithm: proxasaga}
    at_least: 13
    at_most: 290
  - claim: ProxASAGA's speedup falls as Δ grows
    kind: trend
    measure: speedup
    over: delta
    where: {algorithm: proxasaga, cores: 20}
    direction: falling

paper:
  title: ProxASAGA, AsySPCD and FISTA
  says: >-
    With an l1 penalty that leaves a tenth of the weights, ProxASAGA reaches 1e-10 from 5 to 80
    times sooner than FISTA and from 13 to 290 times sooner than AsySPCD, on ten cores. Its
    speedup falls as Δ grows, from 11 on KDD2010 to under 6 on Criteo.
  departures:
    - The l1 weight is solved for from the share of nonzeros, not copied from Appendix F.4.
    - The L of the step 1/(2L) is taken as Ls, which fits the paper's Table 1.
  quick:
    rows: 1000
    set: {cores: [1, 2, 10, 20], stop.epochs: 1500}
    departures: ["Runs end after 1,500 epochs, and 4 cores are left out."]

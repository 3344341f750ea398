# Zhou, So and Cheng (2022), Figure 2 and Appendix G.
name: zhou2022-figure-2
dataset:
  - {name: identity, problem: {l2: 1e-7*100000/n}}
  - {name: kdd2010, rows: 70000, normalize: true, problem: {l2: 1e-7*70000/n}}
  - {name: rcv1-train, normalize: true, problem: {l2: 1e-6*20242/n}}
  - {name: news20, normalize: true, problem: {l2: 1e-6*19996/n}}
algorithm: {name: acc-svrg, label: SS-Acc-SVRG, correction: [true, false]}
writes: plain  # on one core, nothing races
step_size: 1/Ls
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
stop: {suboptimality: 1e-8, epochs: 1000}

figures:
  - {name: figure-2, kind: convergence, x: epochs, band: std}

claims:
  - claim: The correction helps on every dataset
    kind: ratio
    measure: epochs
    of: {correction: false}
    to: {correction: true}
    at_least: 1
  - claim: It helps more as Δ shrinks
    kind: trend
    measure: epochs
    of: {correction: false}
    to: {correction: true}
    over: delta
    direction: falling

paper:
  title: The sparse variance correction
  says: >-
    With the same parameters, the correction makes SS-Acc-SVRG converge faster on all four
    datasets, and by more the smaller Δ is.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
  quick:
    rows: {identity: 5000, kdd2010: 3000, rcv1-train: 2000, news20: 500}
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of ten.]

# Zhou, So and Cheng (2022), Figure 3 and Appendix H.
name: zhou2022-figure-3
dataset:
  - {name: kdd2010, rows: 70000, normalize: true, problem: {l2: 1e-7*70000/n}}
  - {name: rcv1-train, normalize: true, problem: {l2: 1e-6*20242/n}}
  - {name: news20, normalize: true, problem: {l2: 1e-6*19996/n}}
algorithm:
  - {name: acc-svrg, label: SS-Acc-SVRG, writes: plain}
  - acc-svrg-lagged
  - katyusha
step_size: 1/L  # which gives each method its default parameters
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
stop: {suboptimality: 1e-8, epochs: 1000}

figures:
  - {name: figure-3, kind: convergence, x: seconds, band: std}

claims:
  - claim: The sparse estimator is faster in time than lagged updates
    id: sparse-beats-lagged
    source: 'Appendix H: a "running time improvement from adopting the sparse estimator"'
    kind: ratio
    measure: seconds
    of: {algorithm: [acc-svrg-lagged, katyusha]}
    to: {algorithm: acc-svrg}
    at_least: 1
    confidence: 0.95
    note: Lagged updates here read their closed forms from a table, which may be cheaper than the paper's.

paper:
  title: The sparse estimator against lagged updates
  says: >-
    SS-Acc-SVRG takes less time than its own lagged form and than lagged Katyusha, because it has
    no accumulated update to work out for each coordinate.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
  expect:
    - {where: {algorithm: [acc-svrg, acc-svrg-lagged, katyusha]}, epochs: {1e-8: 150}}
  quick:
    rows: {kdd2010: 4000, rcv1-train: 4000, news20: 600}
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of ten.]

# Zhou, So and Cheng (2022), Figure 4 and Appendix I.
name: zhou2022-figure-4
dataset:
  - {name: rcv1-train, normalize: true, problem: {l2: 1e-6*20242/n}}
algorithm: {name: acc-svrg, label: SS-Acc-SVRG, omega: [1.5, 2.5, 4, 50]}
writes: plain  # on one core, nothing races
step_size: 1/L
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
stop: {suboptimality: 1e-8, epochs: 1000}

figures:
  - {name: figure-4, kind: convergence, x: epochs, band: std}

claims:
  - claim: Restarts only slow it down
    id: restarts-slow
    source: 'Appendix I: "the restarts only deteriorate the performance"'
    kind: ratio
    measure: epochs
    of: {omega: [1.5, 2.5, 4]}
    to: {omega: 50}
    at_least: 1
    confidence: 0.95
    note: A restart shortly before the target leaves little time for its cost to show.

paper:
  title: The restart constant ω
  says: >-
    From ω = 1.5, which restarts often, to ω = 50, which never does on this problem, restarts only
    make convergence worse.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
    - >-
      The text names only the two ends of ω. Those between them restart every 39 and every 60 passes,
      well within a run.
  expect:
    - {where: {algorithm: [acc-svrg, acc-svrg-lagged, katyusha]}, epochs: {1e-8: 150}}
  quick:
    rows: 1000
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of ten.]

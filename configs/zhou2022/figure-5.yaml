# Zhou, So and Cheng (2022), Figure 5 and Appendices J and L.
name: zhou2022-figure-5
dataset:
  - name: kdd2010
    rows: 70000
    normalize: true
    problem: [{l2: 1e-6*70000/n}, {l2: 1e-7*70000/n}]
  - {name: rcv1-train, normalize: true, problem: [{l2: 1e-5*20242/n}, {l2: 1e-6*20242/n}]}
  - {name: news20, normalize: true, problem: [{l2: 1e-5*19996/n}, {l2: 1e-6*19996/n}]}
algorithm:
  - {name: acc-svrg, label: SS-Acc-SVRG, writes: plain}
  - katyusha
  - {name: kromagnon, label: SVRG, writes: plain, step_size: 1/(4*L), stop: {checkpoints_per_epoch: 0.2}}  # the control
step_size: 1/L  # which gives the accelerated methods their default parameters
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
stop: {suboptimality: 1e-8, epochs: 1000}

figures:
  - {name: figure-5, kind: convergence, x: epochs, band: std, columns: 2}

claims:
  # A factor within 1.25 of 3 in passes, over a factor of 10 in l2, is a slope of -0.57 to -0.38.
  - claim: With ten times the l2, accelerated methods need about 3 times fewer passes
    id: square-root-law
    source: 'Appendix J: "around 3-times faster in terms of the number of data passes"'
    kind: trend
    measure: epochs
    over: l2
    where: {algorithm: [acc-svrg, katyusha]}
    at_least: -0.57
    at_most: -0.38
    confidence: 0.95
    control: {algorithm: kromagnon}
    note: With the larger l2, κ is close to n, where the passes stop falling as its square root.
  - claim: SS-Acc-SVRG and Katyusha need a similar number of passes
    id: like-katyusha
    source: 'Appendix H: by passes, they "show similar performance"'
    kind: ratio
    measure: epochs
    of: {algorithm: katyusha}
    to: {algorithm: acc-svrg}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {algorithm: kromagnon}
    note: >-
      The paper compares curves by eye, where a gap of a third may well look similar. The stand-ins
      widen the gap: real RCV1 and News20 rows have given 0.82 to 0.89.

paper:
  title: The square-root law in κ
  says: >-
    When l2 is ten times larger, SS-Acc-SVRG and Katyusha need about three times fewer passes on
    every dataset, as a rate in the square root of κ predicts. Per pass the two are similar.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
  expect:
    - {where: {algorithm: [acc-svrg, acc-svrg-lagged, katyusha]}, epochs: {1e-8: 150}}
  quick:
    rows: {kdd2010: 4000, rcv1-train: 4000, news20: 600}
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of ten.]

# Zhou, So and Cheng (2022), Figure 2 and Appendix G.
name: zhou2022-figure-2
dataset:
  - {name: identity, problem: {l2: 1e-7*100000/n}}
  - {name: kdd2010, rows: 70000, normalize: true, problem: {l2: 1e-7*70000/n}}
  - {name: rcv1-train, normalize: true, problem: {l2: 1e-6*20242/n}}
  - {name: news20, normalize: true, problem: {l2: 1e-6*19996/n}}
algorithm: {name: acc-svrg, label: SS-Acc-SVRG, correction: [true, false]}
writes: plain  # on one core, nothing races
step_size: 1/L
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
stop: {suboptimality: 1e-8, epochs: 1000}

figures:
  - {name: figure-2, kind: convergence, x: epochs, band: std, names: {correction = True: with the correction, correction = False: without}}

claims:
  - claim: The correction helps on every dataset
    id: correction-helps
    source: 'Appendix G: "the improvement is consistent in our experiments"'
    kind: ratio
    measure: epochs
    of: {correction: false}
    to: {correction: true}
    at_least: 1
    confidence: 0.95
    note: The gain is a few per cent where Δ is large, so it may depend on the level that is read.
  - claim: It helps more as Δ shrinks, over all four sets
    id: gain-by-delta
    source: 'Appendix G: "Δ is decreasing and we observe more improvement"'
    kind: trend
    measure: epochs
    of: {correction: false}
    to: {correction: true}
    over: delta
    direction: falling
    confidence: 0.95
    note: &rare Δ describes the commonest feature, and the correction acts on the rare ones.
  - claim: It does so without the identity matrix too, whose Δ is far below the others'
    id: gain-by-delta-on-data
    source: 'Appendix G: from one panel to the next, "Δ is decreasing and we observe more improvement"'
    kind: trend
    measure: epochs
    where: {dataset: [kdd2010, rcv1-train, news20]}
    of: {correction: false}
    to: {correction: true}
    over: delta
    direction: falling
    confidence: 0.95
    note: *rare

paper:
  title: The sparse variance correction
  says: >-
    With the same parameters, the correction makes SS-Acc-SVRG converge faster on all four
    datasets, and by more the smaller Δ is.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
  expect:
    - {where: {algorithm: [acc-svrg, acc-svrg-lagged, katyusha]}, epochs: {1e-8: 150}}
  quick:
    rows: {identity: 2000, kdd2010: 1000, rcv1-train: 1000, news20: 200}
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of ten.]

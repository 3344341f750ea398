# Zhou, So and Cheng (2022), Figure 6 and Appendix K.
name: zhou2022-figure-6
dataset: {name: a9a-dense, normalize: true, problem: {l2: 1e-6*32561/n}}
algorithm:
  - {name: acc-svrg, label: SS-Acc-SVRG, writes: plain}
  - acc-svrg-lagged
  - {name: acc-svrg, label: AS-Acc-SVRG on one thread}
  - {name: kromagnon, label: SVRG, writes: plain, step_size: 1/(4*L), stop: {epochs: 200}}  # a control
step_size: 1/L
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
stop: {suboptimality: 1e-8, epochs: 500}

figures:
  - {name: figure-6, kind: convergence, x: epochs, band: std, where: {algorithm: [acc-svrg, acc-svrg-lagged]}}

claims:
  - claim: On dense data, the lagged form agrees with the serial and the one-thread forms
    id: forms-agree
    source: 'Appendix K: they "should be equivalent", and the lagged form is only "slightly different"'
    kind: ratio
    measure: epochs
    of: {algorithm: acc-svrg}
    to: {algorithm: acc-svrg-lagged}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {algorithm: kromagnon}
    note: The lagged form averages its snapshot, where the others draw theirs at random.

paper:
  title: A sanity check on dense data
  says: >-
    On a9a made dense, SS-Acc-SVRG, its lagged form and AS-Acc-SVRG on one thread are the same
    method. The lagged form differs slightly, since its snapshot is an average.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
    - The paper adds an unnamed small number to every entry. Here it is 0.001.
    - >-
      The serial and one-thread forms share their code here, so they cannot disagree. Each is held
      against the lagged form, which is written apart.
  expect:
    - {where: {algorithm: [acc-svrg, acc-svrg-lagged, katyusha]}, epochs: {1e-8: 150}}
  quick:
    rows: 1500
    set: {seeds: [0, 1, 2]}
    departures: [Three seeds in place of twenty.]

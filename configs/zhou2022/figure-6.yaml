# Zhou, So and Cheng (2022), Figure 6 and Appendix K.
name: zhou2022-figure-6
dataset: {name: a9a-dense, normalize: true, problem: {l2: 1e-6*32561/n}}
algorithm:
  - {name: acc-svrg, label: SS-Acc-SVRG, writes: plain}
  - acc-svrg-lagged
  - {name: acc-svrg, label: AS-Acc-SVRG on one thread}
step_size: 1/Ls
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
stop: {suboptimality: 1e-8, epochs: 500}

figures:
  - {name: figure-6, kind: convergence, x: epochs, band: std}

claims:
  - claim: On dense data, the lagged form agrees with the serial one
    kind: ratio
    measure: epochs
    of: {algorithm: acc-svrg-lagged}
    to: {label: SS-Acc-SVRG}
    at_least: 0.8
    at_most: 1.25
  - claim: The asynchronous form on one thread agrees with the serial one
    kind: ratio
    measure: epochs
    of: {label: AS-Acc-SVRG on one thread}
    to: {label: SS-Acc-SVRG}
    at_least: 0.8
    at_most: 1.25

paper:
  title: A sanity check on dense data
  says: >-
    On a9a made dense, SS-Acc-SVRG, its lagged form and AS-Acc-SVRG on one thread are the same
    method. The lagged form differs slightly, since its snapshot is an average.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - The paper reads no cost off these curves. Claims here use the cost to 1e-8.
    - The paper adds an unnamed small number to every entry. Here it is 0.001.
    - The serial and one-thread forms share their code here, and differ only in their writes.
  quick:
    rows: 3000
    set: {seeds: [0, 1, 2, 3, 4]}
    departures: [Five seeds in place of twenty.]

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 6 and §6.7.2.
name: leblond2018-figure-6
dataset: [rcv1, url, {name: covtype, standardize: true}]
algorithm: [asaga, hogwild]
engine: auto
cores: [1, 2, 4, 10, 20, 30, 40]
search: false
stop: {suboptimality: null, epochs: 5}

figures:
  - {name: figure-6, kind: overlap, y: tau_max}

claims:
  - claim: On real cores, the overlap is an order of magnitude above their number
    kind: reaches
    measure: tau_per_core
    where: {engine: threads, cores: [10, 20, 30, 40]}
    value: 10
  - claim: The overlap grows about linearly up to 30 cores
    kind: trend
    measure: tau_max
    over: cores
    where: {cores: [10, 20, 30]}
    at_least: 0.8
    at_most: 1.25
  - claim: On real cores, it grows faster after 30
    kind: trend
    measure: tau_max
    over: cores
    where: {engine: threads, cores: [30, 40]}
    at_least: 1.25

paper:
  title: The overlap by core count
  says: >-
    The largest overlap, averaged over 100 iterations, is an order of magnitude above the number of
    cores. It grows about linearly up to 30 cores and more steeply after that.
  departures:
    - Runs last 5 epochs at the automatic step. The paper finds the overlap settles within one.
    - >-
      A worker's own updates are left out of the count, so one core gives 0. On simulated cores
      the overlap is that of single iterations, not an average over 100.
  quick:
    rows: 5000

# Glasgow and Wootters (2022), Figure 2 and §4.
name: glasgow2022-figure-2
dataset: gaussian  # 120 rows, 60 features, noise 1
problem: {loss: squared, l2: 0}
algorithm:
  - adsaga
  - {name: adsaga, label: ASAGA on shared data, variant: shared}
  - minibatch-saga
  - async-sgd
  - iag
  - name: adsaga
    cores: 60
    cluster: &delays
      - {shift: 1}
      - {shift: 4}
      - {rate_range: [1, 10], redraw_every: 10}
      - {rate_range: [1, 10], redraw_every: 100}
      - {rate_range: [1, 10], redraw_every: 1000}
  - {name: iag, cores: 60, cluster: *delays}
engine: simulated
cores: [10, 20, 40, 60, 120]
step_size: {linspace: [0.05, 2, 40]}
search: {cores: each, seeds: all}
seeds: [0, 1, 2, 3, 4, 5, 6, 7]
stop: {distance: 0.1, epochs: 2000}

figures:
  - name: figure-2
    kind: cost
    y: iterations
    parts:
      - title: (a) Exponential work times
        x: cores
        where: {cluster.shift: 0, cluster.rate_range: null}
      - title: (b) Shifted work times
        x: cluster.shift
        where: {label: [ADSAGA, IAG], cores: 60, cluster.rate_range: null}
      - title: (c) Rates redrawn from 1 to 10
        x: cluster.redraw_every
        xscale: log

claims:
  - claim: ADSAGA needs fewer iterations than IAG
    kind: ratio
    measure: iterations
    where: &exponential {cluster.shift: 0, cluster.rate_range: null}
    of: {algorithm: iag}
    to: {label: ADSAGA}
    at_least: 1
  - claim: ADSAGA needs fewer iterations than SGD
    kind: ratio
    measure: iterations
    where: *exponential
    of: {algorithm: async-sgd}
    to: {label: ADSAGA}
    at_least: 1
  - claim: Its lead over IAG grows with the number of machines
    kind: trend
    measure: iterations
    where: *exponential
    of: {algorithm: iag}
    to: {label: ADSAGA}
    over: cores
    direction: rising
  - claim: With shifted work times, it still beats IAG
    kind: ratio
    measure: iterations
    where: {cluster.shift: [1, 4]}
    of: {algorithm: iag}
    to: {label: ADSAGA}
    at_least: 1
  - claim: Unequal, changing rates cost it little, though it does not know them
    kind: ratio
    measure: iterations
    where: {label: ADSAGA, cores: 60}
    of: {cluster.redraw_every: [10, 100, 1000]}
    to: *exponential
    at_most: 1.25

paper:
  title: Simulated delays on a parameter server
  says: >-
    ADSAGA needs fewer iterations than IAG and SGD to reach a squared distance of 0.1, the more so
    with more machines. It still beats IAG under shifted work times, and copes with unequal rates
    that it does not know.
  departures:
    - The text gives neither the shifts nor how often rates are redrawn. These values are chosen.
    - The search goes below the paper's grid where the best step is at its edge.
    - All seeds share one instance of the problem, and differ in their rows and work times.
  quick:
    set: {step_size: {logspace: [0.0125, 0.8, 7]}, seeds: [0, 1], stop.checkpoints_per_epoch: 0.25}
    departures: ["Seven steps from 0.0125 to 0.8 in place of forty, and two seeds in place of eight."]

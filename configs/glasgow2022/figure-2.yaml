# Glasgow and Wootters (2022), Figure 2 and Section 4.
name: glasgow2022-figure-2
dataset:
  name: gaussian  # 120 by 60, noise 1
  seed: [
    0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24,
    25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47,
    48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70,
    71, 72, 73, 74, 75, 76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93,
    94, 95, 96, 97, 98, 99]
problem: {loss: squared, l2: 0}
algorithm:
  - adsaga
  - name: adsaga
    label: ASAGA on shared data
    variant: shared
    datasets: &eight
      - gaussian (seed=0)
      - gaussian (seed=1)
      - gaussian (seed=2)
      - gaussian (seed=3)
      - gaussian (seed=4)
      - gaussian (seed=5)
      - gaussian (seed=6)
      - gaussian (seed=7)
  - {name: minibatch-saga, datasets: *eight}
  - name: async-sgd
    datasets: *eight
    step_size: [0.00625, 0.0125]
    stop: {epochs: 8000, checkpoints_per_epoch: 0.05}
  - iag
  - name: adsaga
    cores: 60
    cluster:
      - {shift: 1}
      - {shift: 4}
      - {rate_range: [1, 10], redraw_every: 10}
      - {rate_range: [1, 10], redraw_every: 100}
      - {rate_range: [1, 10], redraw_every: 1000}
  - {name: iag, cores: 60, cluster: [{shift: 1}, {shift: 4}]}
  - {name: adsaga, label: Control, datasets: *eight, cores: 60, cluster: {slowdown: [100]}}
engine: simulated
cores: [10, 20, 40, 60, 120]
step_size: [0.3, 0.5]
search: {cores: each, refine: true}
max_seeds: 1  # the instances are the samples
stop: {distance: 0.1, epochs: 600}

figures:
  - name: figure-2
    kind: cost
    y: iterations
    panels: base_dataset
    band: none  # instances differ far more than methods do on one instance
    parts:
      - title: (a) Exponential work times
        x: cores
        xlabel: machines
        where:
          <<: &exponential {cluster.shift: 0, cluster.rate_range: null}
          dataset: *eight
          label: [ADSAGA, ASAGA on shared data, Minibatch SAGA, Asynchronous SGD, IAG]
      - title: (b) Shifted work times
        x: cluster.shift
        xlabel: shift of the work time
        where: {label: [ADSAGA, IAG], cores: 60, cluster.rate_range: null}
        relative_to: {label: IAG}
        band: interval
      - title: (c) Rates redrawn from 1 to 10
        x: cluster.redraw_every
        xscale: log
        xlabel: iterations between draws
        ylim: [1000, 10000]
        guides: [{label: equal rates, y: {<<: *exponential, label: ADSAGA, cores: 60}}]

claims:
  - claim: ADSAGA needs fewer iterations than IAG
    id: beats-iag
    source: 'Section 4: "ADSAGA outperforms the other algorithms for distributed data, SGD and IAG"'
    kind: ratio
    measure: iterations
    where: {<<: *exponential, cores: &machines [10, 20, 40, 60, 120]}
    of: {algorithm: iag}
    to: {label: ADSAGA}
    at_least: 1
    confidence: 0.95
    note: >-
      On few machines the two are within a few per cent, which the paper's coarser steps or its one
      instance of the problem could reverse.
  - claim: ADSAGA needs significantly fewer iterations than SGD
    id: beats-sgd
    source: 'Appendix D: "SGD converges significantly more slowly"'
    kind: ratio
    measure: iterations
    where: *exponential
    of: {algorithm: async-sgd}
    to: {label: ADSAGA}
    at_least: 2
    confidence: 0.95
    note: SGD's cost depends on how far below the paper's grid its step may go.
  - claim: Its lead over IAG grows with the number of machines
    id: lead-grows
    source: 'Section 4: "especially as the number of machines m grows"'
    kind: trend
    measure: iterations
    where: {<<: *exponential, cores: *machines}
    of: {algorithm: iag}
    to: {label: ADSAGA}
    over: cores
    direction: rising
    confidence: 0.95
    note: The paper may have used one instance of the problem.
  - claim: With shifted work times, it still beats IAG
    id: beats-iag-shifted
    source: 'Section 4: "with 60 machines, ADSAGA still outperforms IAG"'
    kind: ratio
    measure: iterations
    where: {cluster.shift: [1, 4]}
    of: {algorithm: iag}
    to: {label: ADSAGA}
    at_least: 1
    confidence: 0.95
    grade: real data  # the shifts are ours
    note: The text does not give the shifts, and a large one makes the order nearly cyclic, which suits IAG.
  - claim: Unequal, changing rates cost it little, though it does not know them
    id: changing-rates
    source: 'Section 4: it "performs well even without knowledge of the update rates"'
    kind: ratio
    measure: iterations
    where: {label: ADSAGA, cores: 60}
    of: {cluster.redraw_every: [10, 100, 1000]}
    to: *exponential
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, cluster.redraw_every: null}
    grade: real data  # and so are the frequencies
    note: The text gives neither the frequencies nor how much of a loss it still calls performing well.

paper:
  title: Simulated delays on a parameter server
  says: >-
    ADSAGA needs fewer iterations than IAG and SGD to reach a squared distance of 0.1, the more so
    with more machines. It still beats IAG under shifted work times, and copes with unequal rates
    that it does not know.
  departures:
    - The text gives neither the shifts nor how often rates are redrawn. These values are chosen.
    - >-
      The paper averages 8 runs. Here each run has its own instance of the problem: 100 where ADSAGA
      and IAG are compared, since they lie close together, and 8 for SGD and in panel (a).
    - >-
      Each search starts from two steps of the paper's grid, and refines the best to within 10%. SGD
      needs steps below that grid, although the paper says that no best step lay on its edge.
    - The control has one machine that is a hundred times slower than the rest.
  expect:
    - {where: {algorithm: async-sgd}, epochs: {0.1: 2500}}
    - {where: {label: [ADSAGA, IAG, ASAGA on shared data, Minibatch SAGA]}, epochs: {0.1: 45}}
  quick:
    set:
      dataset.seed: [0, 1, 2, 3, 4, 5, 6, 7]
      cores: &fewer [10, 60, 120]
      claims.0.where.cores: *fewer
      claims.2.where.cores: *fewer
      algorithm.3.search: {refine: false}
      stop.checkpoints_per_epoch: 0.25
    departures:
      - Eight instances, on 10, 60 and 120 machines.
      - SGD's step is not refined.

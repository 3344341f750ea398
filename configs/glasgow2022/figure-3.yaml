# Glasgow and Wootters (2022), Figure 3 and Section 4.
name: glasgow2022-figure-3
dataset: {name: gaussian-noisy, rows: 6000, features: 2000, seed: [0, 1, 2, 3, 4]}  # noise 100
problem: {loss: squared, l2: 0}
algorithm:
  - {name: adsaga, block: 20}
  - {name: iag, block: 20}
  - {name: minibatch-saga, block: 20}
  - {name: async-sgd, block: 20, cores: 20, stop: {epochs: 100}}
  - {name: minibatch-sgd, block: 20, cores: 20, stop: {epochs: 100}}
  - {name: adsaga, block: 20, engine: simulated, cluster: {work: fixed}}
  - {name: minibatch-saga, block: 20, engine: simulated, cluster: {work: fixed}}
  - {name: adsaga, label: ADSAGA for 100 epochs, block: 20, cores: 20, stop: {distance: null, epochs: 100}}
  - {name: iag, label: Control, block: 20, cores: 20, step_size: 0.01/L}
engine: auto  # MPI where the workers fit
cores: [5, 10, 15, 20, 30]
cluster:
  slowdown: 1 + (i - 1) / (m - 1)  # the last worker takes twice as long as the first
search: {cores: each, refine: true}
max_seeds: 1  # the instances are the samples
stop: {distance: 1e-10, epochs: 1000}

figures:
  - name: figure-3
    panels: base_dataset
    parts:
      - title: (a) On 20 workers
        kind: convergence
        x: epochs
        xlim: [0, 100]
        where:
          cores: 20
          cluster.work: exponential
          base_label: [ADSAGA, IAG, Minibatch SAGA, Asynchronous SGD, Minibatch SGD]
      - title: (b) Simulated time by workers
        kind: cost
        x: cores
        y: simulated_time
        xlabel: workers
        where: &reduced {base_label: [ADSAGA, IAG, Minibatch SAGA], cluster.work: exponential}
      - {title: (b) Time on MPI, kind: cost, x: cores, y: seconds, xlabel: workers, where: *reduced}
      - title: Fixed work times
        ours: true
        kind: cost
        x: cores
        y: simulated_time
        xlabel: workers
        where: {cluster.work: fixed}

claims:
  - claim: After 100 epochs, the SGD variants are substantially further from the solution
    id: sgd-far-behind
    source: 'Section 4: they "do substantially worse"'
    kind: ratio
    measure: distance
    epoch: 100
    where: &twenty {cores: 20, cluster.work: exponential}
    of: {algorithm: [async-sgd, minibatch-sgd]}
    to: {base_label: ADSAGA for 100 epochs}
    at_least: 2
    confidence: 0.95
    note: SGD's noise floor depends on the noise and the size of the problem, which is cut here.
  - claim: ADSAGA and IAG need a similar number of iterations
    id: like-iag-in-iterations
    source: 'Section 4: "ADSAGA and IAG perform similarly"'
    kind: ratio
    measure: epochs
    where: *twenty
    of: {base_label: IAG}
    to: {base_label: ADSAGA}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {base_label: Control}
    note: The paper compares distances after 100 epochs, and this claim the epochs to 1e-10.
  - claim: Minibatch SAGA needs fewer iterations than ADSAGA
    id: minibatch-fewer-iterations
    source: 'Section 4: "minibatch-SAGA performs slightly better in terms of iteration complexity"'
    kind: ratio
    measure: epochs
    where: *twenty
    of: {base_label: ADSAGA}
    to: {algorithm: minibatch-saga}
    at_least: 1
    confidence: 0.95
    note: The lead is small, and the paper does not say how many of its workers were slow.
  - claim: The asynchronous methods take less wall-clock time than minibatch SAGA
    id: async-faster
    source: 'Section 4: they "perform better in terms of wallclock time"'
    kind: ratio
    measure: seconds
    where: {cores: [5, 10, 15, 20, 30], cluster.work: exponential}
    of: {algorithm: minibatch-saga}
    to: {base_label: [ADSAGA, IAG]}
    at_least: 1
    confidence: 0.95
    note: &small A message holds a thousandth of the paper's work, so the server may be what limits every method.
  - claim: Their lead in wall-clock time grows with the number of workers
    id: lead-grows
    source: 'Section 4: "The advantage of asynchrony increases with the number of machines"'
    kind: trend
    measure: seconds
    where: {cores: [5, 10, 15, 20, 30], cluster.work: exponential}
    of: {algorithm: minibatch-saga}
    to: {base_label: [ADSAGA, IAG]}
    over: cores
    direction: rising
    confidence: 0.95
    note: *small
  - claim: ADSAGA and IAG take a similar wall-clock time
    id: like-iag-in-time
    source: 'Section 4: "Both IAG and ADSAGA perform similarly"'
    kind: ratio
    measure: seconds
    where: *twenty
    of: {base_label: IAG}
    to: {base_label: ADSAGA}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {base_label: Control}
    note: Each method's step is chosen on one run, whose order of arrivals does not repeat.
  # Exponential work times would decide this by themselves: a round lasts as long as the slowest.
  - claim: On the simulated clock, with fixed work times, ADSAGA finishes before minibatch SAGA
    id: faster-when-simulated
    source: 'Section 4: it is faster "due to the cost of waiting for all workers to synchronize"'
    kind: ratio
    measure: simulated_time
    where: {cores: [5, 10, 15, 20, 30], cluster.work: fixed}
    of: {algorithm: minibatch-saga}
    to: {base_label: ADSAGA}
    at_least: 1
    confidence: 0.95
    note: >-
      With fixed times the slowest worker sends as often with a barrier as without one, and its rows
      can set the pace of both methods. Real work times vary.

paper:
  title: A parameter server on a cluster
  says: >-
    After 100 epochs the methods without variance reduction are far behind. Minibatch SAGA needs
    slightly fewer iterations than ADSAGA and IAG, which are alike, but in time the asynchronous
    methods win, by 20% on 5 workers and 60% on 30.
  departures:
    - >-
      The paper's 600,000 rows by 200,000 features cannot be dense in its 10 GB. Both are cut a
      hundredfold here, and a message holds 20 rows in place of 200.
    - >-
      The paper's cluster had four kinds of processor, and some made twice as many updates as others.
      Here the workers' times are spread evenly over that range, on MPI by making them sleep. So 20%
      and 60% are not held against the runs.
    - >-
      Simulated workers take exponential times, as in the paper's model. Real ones may vary far less,
      so a panel with fixed times is added. The simulated clock charges nothing for the network or the
      server, and decides no claim about wall-clock time.
    - Steps are the fastest to 1e-10, except in the runs that are compared after 100 epochs.
    - The control is IAG at a step of 0.01/L, far below its best.
  grades: {gaussian-noisy: stand-in}
  capped: [{base_label: Control}]
  expect: [{where: {base_label: [ADSAGA, IAG, Minibatch SAGA]}, epochs: {1e-10: 90}}]
  quick:
    rows: 600
    set:
      dataset.features: 200
      algorithm.block: 2
      cores: &fewer [5, 20, 30]
      claims.3.where.cores: *fewer
      claims.4.where.cores: *fewer
      claims.6.where.cores: *fewer
      dataset.seed: [0, 1, 2]
      stop.epochs: 200
      stop.checkpoints_per_epoch: 0.2
    departures:
      - 200 features, 2 rows in a message, and at most 200 epochs.
      - Only 5, 20 and 30 workers, and three instances in place of five.

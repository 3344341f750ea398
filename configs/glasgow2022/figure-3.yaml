# Glasgow and Wootters (2022), Figure 3 and §4.
name: glasgow2022-figure-3
dataset: {name: gaussian-noisy, rows: 6000, features: 2000}  # noise 100
problem: {loss: squared, l2: 0}
algorithm:
  - {name: adsaga, block: 20}
  - {name: iag, block: 20}
  - {name: minibatch-saga, block: 20}
  - {name: async-sgd, block: 20, cores: 20, stop: {epochs: 100}}
  - {name: minibatch-sgd, block: 20, cores: 20, stop: {epochs: 100}}
engine: auto  # MPI where the workers fit
cores: [5, 10, 15, 20, 30]
search: {cores: each}
seeds: [0, 1, 2, 3, 4, 5, 6, 7]
stop: {distance: 1e-10, epochs: 1000}

figures:
  - name: figure-3
    parts:
      - {title: (a) On 20 workers, kind: convergence, x: epochs, where: {cores: 20}}
      - title: (b) Time by workers
        kind: cost
        x: cores
        y: seconds
        where: &reduced {algorithm: [adsaga, iag, minibatch-saga]}
      - {title: Epochs by workers, kind: cost, x: cores, y: epochs, where: *reduced}

claims:
  - claim: After 100 epochs, the SGD variants are much further from the solution
    kind: ratio
    measure: distance
    epoch: 100
    where: {cores: 20}
    of: {algorithm: [async-sgd, minibatch-sgd]}
    to: {algorithm: adsaga}
    at_least: 10
  - claim: ADSAGA and IAG need a similar number of iterations
    kind: ratio
    measure: epochs
    where: {cores: 20}
    of: {algorithm: iag}
    to: {algorithm: adsaga}
    at_least: 0.8
    at_most: 1.25
  - claim: Minibatch SAGA needs fewer iterations than ADSAGA
    kind: ratio
    measure: epochs
    where: {cores: 20}
    of: {algorithm: minibatch-saga}
    to: {algorithm: adsaga}
    at_most: 1
  - claim: On 5 workers, asynchrony is 20% faster in time
    kind: ratio
    measure: seconds
    where: {cores: 5}
    of: {algorithm: minibatch-saga}
    to: {algorithm: [adsaga, iag]}
    at_least: 1.2
  - claim: On 30 workers, asynchrony is 60% faster in time
    kind: ratio
    measure: seconds
    where: {cores: 30}
    of: {algorithm: minibatch-saga}
    to: {algorithm: [adsaga, iag]}
    at_least: 1.6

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
      Steps are the fastest to 1e-10, and only for SGD the closest after 100 epochs. Panel (a)
      shows whole curves, and the panel of epochs is added.
  quick:
    rows: 1200
    set: {dataset.features: 400, algorithm.block: 4, cores: [5, 20, 30], seeds: 0}
    departures: ["400 features, 4 rows in a message, 5, 20 and 30 workers, and one seed in place of eight."]

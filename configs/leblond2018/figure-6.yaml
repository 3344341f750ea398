# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 6 and Section 6.7.2.
name: leblond2018-figure-6
dataset: [rcv1, url, {name: covtype, standardize: true}]
algorithm:
  - asaga
  - hogwild
  - {name: asaga, label: One epoch, cores: 10, stop: {epochs: 1}}
  - {name: asaga, label: Control, engine: simulated, cores: [10, 20, 30], simulation: {delay: 100}, stop: {epochs: 1}}
engine: auto
cores: [1, 2, 4, 10, 20, 30, 40]
search: false
seeds: [0, 1, 2]
stop: {suboptimality: null, epochs: 5}

figures:
  - name: figure-6
    kind: overlap
    y: tau_max
    where: &methods {label: [ASAGA, Hogwild]}
    note: The paper's finding is about hardware. On simulated cores the overlap follows from the model.

claims:
  - claim: On real cores, the overlap is an order of magnitude above their number
    id: far-above-cores
    source: 'Section 6.7.2: "order of magnitude bigger than p"'
    kind: reaches
    measure: tau_per_core
    where: {<<: *methods, engine: threads, cores: [10, 20, 30, 40]}
    value: 10
    confidence: 0.95
    note: &pauses The largest overlap comes from a thread's longest pause, which depends on the system and its runtime.
  - claim: On real cores, it grows about linearly up to 30
    id: linear-to-30
    source: 'Section 6.7.2: "roughly linear with respect to the number of cores until 30 cores"'
    kind: trend
    measure: tau_max
    over: cores
    where: {<<: *methods, engine: threads, cores: [10, 20, 30]}
    at_least: 0.8
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, engine: simulated}
    note: *pauses
  - claim: On real cores, it grows faster after 30
    id: steeper-after-30
    source: 'Section 6.7.2: "what may be a phase transition where the slope increases significantly"'
    kind: trend
    measure: tau_max
    over: cores
    where: {<<: *methods, engine: threads, cores: [30, 40]}
    at_least: 1.25
    confidence: 0.95
    note: The paper's machine had 40 cores in all, so its last threads shared them with the system.
  - claim: On real cores, it does not grow after the first epoch
    id: settles-early
    source: 'Section 6.7.2: "τ does not seem to depend on the number of epochs"'
    kind: ratio
    measure: tau_max
    where: {engine: threads}
    of: {label: ASAGA, cores: 10}
    to: {label: One epoch, cores: 10}
    at_most: 1.25
    confidence: 0.95
    control: {label: ASAGA, cores: 20}
    note: An epoch here is far shorter in time than the paper's, so the first may miss the longest pauses.

paper:
  title: The overlap by core count
  says: >-
    The largest overlap, averaged over 100 iterations, is an order of magnitude above the number of
    cores. It grows about linearly up to 30 cores and more steeply after that. It settles within
    the first epoch.
  departures:
    - Runs last 5 epochs at the automatic step.
    - >-
      A worker's own updates are left out of the count, so one core gives 0. On simulated cores
      the overlap is that of single iterations, not an average over 100.
    - The controls are a fixed simulated delay, which cannot grow with the cores, and twice the cores.
  quick:
    rows: 5000
    rows_per_core: 2500  # in one epoch, the shared counter can show an overlap of at most n / 100
    set: {cores: [1, 2, 10, 20, 30, 40], stop.epochs: 3}
    departures: ["Three epochs in place of five, and 4 cores are left out."]

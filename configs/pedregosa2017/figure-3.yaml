# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 3 and Appendix F.2.
name: pedregosa2017-figure-3
dataset: [kdd2010-raw, kdd2012, criteo]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:  # the first two are the runs of Figure 1's speedups
  - {name: proxasaga, step_size: 1/(2*Ls), stop: {suboptimality: 1e-10}}
  - {name: asyspcd, lipschitz: own}  # its automatic step is 1/Lc
  - {name: proxasaga, label: Control, step_size: 1/(20*Ls), cores: 10}
engine: auto
cores: [1, 10, 20]
search: false
seeds: [0, 1]
stop: {suboptimality: 1e-5, epochs: 5000, seconds: 200000}

figures:
  - name: figure-3
    kind: speedup
    y: iteration_speedup
    where: &methods {label: [ProxASAGA, AsySPCD]}
    target: &level {suboptimality: 1e-5}

claims:
  - claim: The speedup in iterations is linear
    id: linear-in-iterations
    source: 'Appendix F.2: the theoretical speedups "are linear (i.e. ideal)"'
    kind: ratio
    measure: iterations
    where: *methods
    target: *level
    of: {cores: [10, 20]}
    to: {cores: 1}
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, cores: 10}
    note: The fewer the rows, the larger the share of an epoch that is in flight at once.

paper:
  title: Speedup in iterations
  says: >-
    Counted in iterations to 1e-5, ProxASAGA and AsySPCD both have a linear speedup. What they lose
    in time is therefore the hardware's overhead.
  departures:
    - FISTA is the ideal line, since its iterates do not depend on the cores.
    - The l1 weight, L, the prox and AsySPCD's step are as in Figure 1.
    - The control is ProxASAGA at a tenth of the step.
  capped: [{label: Control}]
  expect:
    - {where: {label: ProxASAGA, dataset: kdd2010-raw}, epochs: {1e-5: 12, 1e-10: 32}}
    - {where: {label: ProxASAGA}, epochs: {1e-5: 10, 1e-10: 24}}
    - {where: {algorithm: asyspcd}, epochs: {1e-5: 50}}
  quick:
    rows: {kdd2010-raw: 4000, kdd2012: 2000, criteo: 1000}
    rows_per_core: 500
    features: 1200000
    set: {seeds: [0, 1, 2], cores: [1, 4, 10, 20]}
    departures: [Three seeds and four core counts.]

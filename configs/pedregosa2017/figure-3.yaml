# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 3 and Appendix F.2.
name: pedregosa2017-figure-3
dataset: [kdd2010-raw, kdd2012, criteo]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, step_size: 1/(2*Ls)}
  - asyspcd  # its automatic step is 1/Lc
engine: auto
cores: [1, 2, 4, 10, 20]
search: false
stop: {suboptimality: 1e-5, epochs: 5000, seconds: 200000}

figures:
  - {name: figure-3, kind: speedup, y: iteration_speedup}

claims:
  - claim: The speedup in iterations is close to ideal
    kind: ratio
    measure: iterations
    of: {cores: [10, 20]}
    to: {cores: 1}
    at_most: 1.25

paper:
  title: Speedup in iterations
  says: >-
    Counted in iterations to 1e-5, ProxASAGA and AsySPCD both have a linear speedup. What they lose
    in time is therefore the hardware's overhead.
  departures:
    - FISTA is the ideal line, since its iterates do not depend on the cores.
    - The l1 weight and L are as in Figure 1.
  quick:
    rows: 1000
    set: {stop.epochs: 1500}
    departures: ["Runs end after 1,500 epochs."]

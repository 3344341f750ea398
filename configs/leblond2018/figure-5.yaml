# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 5 and §6.6.
name: leblond2018-figure-5
dataset:
  - rcv1
  - {name: url, step_size: {linspace: [1/L, 100/L, 10]}}
  - {name: covtype, standardize: true}
algorithm: [asaga, kromagnon, {name: hogwild, target: {suboptimality: 1e-3}}]
engine: auto
cores: [1, 10]
step_size: {linspace: [0.1/L, 10/L, 10]}
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100, seconds: 3600}

figures:
  - {name: figure-5, kind: convergence, x: iterations}

claims:
  - claim: One core and ten need almost the same number of iterations
    kind: ratio
    measure: iterations
    of: {cores: 10}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25

paper:
  title: Convergence by iteration, on 1 core and on 10
  says: >-
    Counted in iterations, the curves for one core and for ten almost coincide, for all three
    methods on all three datasets. The speedup that the theory describes is therefore linear.
  departures:
    - Each step is searched on one core and kept for ten.
  quick:
    rows: {rcv1: 2000, url: 2000, covtype: 1000}
    set: {stop.epochs: 400}
    departures: [Runs may take 400 epochs in place of 100.]

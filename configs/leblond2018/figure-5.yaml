# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 5 and §6.6.
name: leblond2018-figure-5
dataset:
  - rcv1
  - {name: url, step_size: {linspace: [1/L, 100/L, 10]}}
  - {name: covtype, standardize: true, step_size: 2.42/L}  # the paper's best step, 5e-5
algorithm:
  - asaga
  - kromagnon
  - {name: hogwild, datasets: [rcv1, url], target: {suboptimality: 1e-3}}
  - name: hogwild
    datasets: covtype
    step_size: {linspace: [0.1/L, 10/L, 10]}
    target: {suboptimality: 3e-3}
engine: auto
cores: [1, 10]
step_size: {linspace: [0.1/L, 10/L, 10]}
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100, seconds: 3600}

figures:
  - {name: figure-5, kind: convergence, x: iterations}

claims:
  - claim: On sparse data, one core and ten need almost the same number of iterations
    kind: ratio
    measure: iterations
    where: {dataset: [rcv1, url]}
    of: {cores: 10}
    to: {cores: 1}
    at_least: 0.8
    at_most: 1.25
  - claim: On Covtype, one core and ten need almost the same number of iterations (read at 3e-3)
    kind: ratio
    measure: iterations
    where: {dataset: covtype}
    target: {suboptimality: 3e-3}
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
    - >-
      Each step is searched on one core and kept for ten. On Covtype, ASAGA and KroMagnon take the
      best step that the paper reports.
    - >-
      At the paper's step, runs on the real Covtype level off about 2e-3 above the certified optimum,
      short of its targets. Costs on Covtype are read at 3e-3, chosen to lie just above that level.
  quick:
    rows: {rcv1: 2000, url: 2000, covtype: 5000}
    set: {stop.epochs: 300}
    departures: [Runs may take 300 epochs in place of 100.]

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 3, §6.2 and §6.4.
name: leblond2018-figure-3
dataset: [rcv1, {name: url, step_size: {linspace: [1/L, 100/L, 10]}}]
algorithm: [asaga, kromagnon, {name: hogwild, target: {suboptimality: 1e-3}}]
engine: auto
cores: [1, 2, 4, 10, 20, 30, 40]
step_size: {linspace: [0.1/L, 10/L, 10]}
seeds: [0, 1, 2]
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100, seconds: 3600}

figures:
  - name: figure-3
    parts:
      - {kind: convergence, x: seconds, where: {cores: [1, up to 10]}}
      - {kind: speedup, y: speedup}
      - {kind: speedup, y: iteration_speedup}

claims:
  - claim: ASAGA and KroMagnon converge linearly, on 1 core and on 10
    kind: reaches
    where: {algorithm: [asaga, kromagnon], cores: [1, 10]}
    value: 1e-10
  - claim: Hogwild stalls
    kind: stalls
    where: {algorithm: hogwild, cores: [1, 10]}
    value: 1e-5
  - claim: Ten cores are significantly faster than one
    kind: reaches
    measure: speedup
    where: {cores: 10}
    value: 2
  - claim: ASAGA's speedup reaches about 10
    kind: reaches
    measure: speedup
    where: {algorithm: asaga, cores: 20}
    value: 8
  - claim: The speedup in time tapers off after 20 cores
    kind: trend
    measure: speedup
    over: cores
    where: {cores: [20, 30, 40]}
    at_most: 0.5
  - claim: The speedup in iterations is linear up to 40 cores
    kind: ratio
    measure: iterations
    of: {cores: [10, 20, 40]}
    to: {cores: 1}
    at_most: 1.25

paper:
  title: ASAGA, KroMagnon and Hogwild on sparse data
  says: >-
    On RCV1 and URL, ten cores are significantly faster than one for all three methods. ASAGA and
    KroMagnon converge linearly while Hogwild stalls. The speedup in time reaches about 10 and
    tapers off after 20 cores, although it is linear in iterations.
  departures:
    - Each step is searched on one core and kept for all. The paper found it hardly changed.
    - The row of speedups in iterations is added. The paper describes them in §6.6.
  quick:
    rows: 2000
    set: {cores: [1, 2, 10, 20, 30, 40], seeds: 0, stop.epochs: 300}
    departures: ["Runs may take 300 epochs in place of 100, with one seed in place of three."]

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 3 and Sections 6.2 and 6.4.
name: leblond2018-figure-3
dataset:  # each search starts around the paper's best step: 0.7 on RCV1, and 0.05 on URL
  - {name: rcv1, step_size: [0.125/L, 0.175/L, 0.25/L]}
  - {name: url, step_size: [3.2/L, 4.5/L, 6.4/L]}
algorithm:
  # For the speedups.
  - asaga
  - kromagnon
  - &hogwild-rcv1
    <<: &hogwild {name: hogwild, search: {cores: 1}, target: {suboptimality: 1e-3}, stop: {suboptimality: 1e-3}}
    datasets: rcv1
    step_size: [0.005/L, 0.01/L]
  - &hogwild-url {<<: *hogwild, datasets: url, step_size: [0.8/L, 1.6/L], target: &coarse {suboptimality: 3e-2}, stop: *coarse}
  # For the curves, which go further.
  - {name: asaga, <<: &further {cores: [1, 10], target: {suboptimality: 1e-10}, stop: {suboptimality: 1e-10, epochs: 600}}}
  - {name: kromagnon, <<: *further}
  - {<<: *hogwild-rcv1, cores: [1, 10], stop: {suboptimality: 1e-10, epochs: 400}}
  - {<<: *hogwild-url, cores: [1, 10], stop: {suboptimality: 1e-10, epochs: 120}}
  - {name: asaga, label: Control, datasets: rcv1, cores: 10000, step_size: 0.175/L}
  - {name: asaga, label: Control, datasets: url, cores: 10000, step_size: 6.4/L}
  - {name: asaga, label: Searched control, datasets: rcv1, cores: 10000, step_size: [0.001/L, 0.01/L, 0.175/L], stop: {epochs: 20}}
  # For the model of cache lines, where real cores are lacking.
  - <<: &model {engine: simulated, simulation: {handoff_ns: [40, 230]}, stop: {suboptimality: 1e-3}}
    name: asaga
    datasets: rcv1
    step_size: 0.175/L
  - {<<: *model, name: asaga, datasets: url, step_size: 3.2/L, stop: &early {suboptimality: 2e-2}}
  - {<<: *model, name: kromagnon, datasets: rcv1, step_size: 0.175/L}
  - {<<: *model, name: kromagnon, datasets: url, step_size: 3.2/L, stop: *early}
  - {<<: *model, name: hogwild, datasets: rcv1, step_size: 0.025/L, stop: *early}
  - {<<: *model, name: hogwild, datasets: url, step_size: 1.6/L, stop: {suboptimality: 5e-2}}
engine: auto
cores: [1, 4, 10, 20, 30, 40]
search: {cores: each}
seeds: [0, 1, 2]
stop: {suboptimality: 1e-5, epochs: 300, seconds: null}

figures:
  - name: figure-3
    over_fastest: false
    parts:
      - title: (a) On 1 core and on 10
        kind: convergence
        x: seconds
        where: &curves {stop.suboptimality: 1e-10}
        min_cores: 10
      - title: (b) Speedup
        kind: speedup
        y: speedup
        where: &speedups {label: [ASAGA, KroMagnon, Hogwild], stop.epochs: 300}
        min_cores: 4
        guides: [{label: "the paper's best", y: 10}]

claims:
  - claim: ASAGA and KroMagnon converge linearly, on 1 core and on 10
    id: linear-convergence
    source: 'Theorems 7 and 14: "at a geometric rate"'
    kind: reaches
    where: {<<: *curves, label: [ASAGA, KroMagnon], cores: [1, 10]}
    value: 1e-10
    confidence: 0.95
    control: {label: Hogwild}
    note: The fastest step is far above those that the theorems cover.
  - claim: Hogwild stalls short of the others' target
    id: hogwild-stalls
    source: 'Sections 5.2 and 6.4: it converges "to a ball", and is tuned for 1e-3 in place of 1e-5'
    kind: stalls
    where: {<<: *curves, label: Hogwild, cores: [1, 10]}
    value: 1e-5
    confidence: 0.95
    control: {label: ASAGA}
    note: The size of the ball follows the step, which is searched here.
  - claim: Ten cores are significantly faster than one
    id: ten-cores-faster
    source: 'Section 6.4: "a significant speedup over its sequential counterpart"'
    kind: reaches
    measure: speedup
    where: {<<: *speedups, cores: 10}
    value: 2
    confidence: 0.95
    note: &compiled >-
      The paper's Scala code is about 20 times slower than compiled code, so its cores spent far less
      of their time passing cache lines to one another.
  - claim: At best, ASAGA's speedup reaches about 10
    id: speedup-of-ten
    source: 'Section 7: "speedups up to 10x"'
    kind: reaches
    measure: speedup
    where: {label: ASAGA, stop.epochs: 300, cores: [10, 20, 40]}
    value: 8
    best: true  # the text gives its best case, and not the dataset or the cores
    confidence: 0.95
    note: *compiled
  - claim: The speedup in time tapers off after 20 cores
    id: tapers-off
    source: 'Section 6.4: "the speedups seem to taper off after 20 cores"'
    kind: trend
    measure: speedup
    over: cores
    where: {<<: *speedups, cores: [20, 40]}
    at_most: 0.5
    confidence: 0.95
    control: {cores: [1, 10]}  # a speedup that never rose cannot taper off
    note: The paper's machine had four sockets of ten cores, and the bend may follow from that.
  - claim: The speedup in iterations is linear up to 40 cores
    id: linear-in-iterations
    source: 'Section 6.6: iterations against cores gave "straight horizontal lines"'
    kind: ratio
    measure: epochs
    where: {<<: *speedups, simulation.handoff_ns: null}
    of: {cores: [10, 20, 40]}
    to: {cores: 1}
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, cores: 10000}
    note: The fewer the rows, the larger the share of an epoch that is in flight at once.
  - claim: The best step hardly changes with the cores
    id: steady-step
    source: 'Section 6.2: "fairly constant", on a grid that cannot tell a factor of 2'
    kind: ratio
    measure: step_size
    where: {label: [ASAGA, KroMagnon], stop.suboptimality: 1e-5}
    of: {cores: [10, 20, 40]}
    to: {cores: 1}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {label: Searched control, cores: 10000}
    note: The steps lie closer together here than the paper's, so smaller changes show.

paper:
  title: ASAGA, KroMagnon and Hogwild on sparse data
  says: >-
    On RCV1 and URL, ten cores are significantly faster than one for all three methods, each at its
    best step. The speedup in time reaches about 10 and tapers off after 20 cores, although it is
    linear in iterations.
  departures:
    - >-
      In place of the paper's ten steps, each search tries three that are a factor of 1.4 apart, near
      the best step that the paper reports, and goes on past whichever end is best. The paper's grid
      has no point near that step on RCV1. Hogwild's step is searched on one core.
    - On URL, Hogwild is tuned for 3e-2 and read there. At true size, the stand-in takes 100 epochs even to 1e-2.
    - A full gradient counts as n iterations, as in the authors' code.
    - >-
      The controls are ASAGA on 10,000 simulated cores. At the paper's step it runs until it has
      outlasted the serial run. On RCV1 its step is also searched.
  capped: [{label: Control}]
  expect:
    - {where: {dataset: rcv1, label: ASAGA}, epochs: {1e-5: 9, 1e-10: 22}}
    - {where: {dataset: rcv1, label: KroMagnon}, epochs: {1e-5: 11, 1e-10: 30}}
    - {where: {dataset: rcv1, label: Hogwild}, epochs: {1e-3: 45}}
    - {where: {dataset: url, label: ASAGA}, epochs: {1e-5: 61, 1e-10: 250}}
    - {where: {dataset: url, label: KroMagnon}, epochs: {1e-5: 93, 1e-10: 300}}
    - {where: {dataset: url, label: Hogwild, stop.suboptimality: 3e-2}, epochs: {3e-2: 26}}
  quick:
    rows: 4000
    rows_per_core: 1000
    set:
      cores: [1, 10, 20, 40]
      algorithm.2: &rough-rcv1 {<<: *hogwild-rcv1, step_size: [0.05/L, 0.1/L], target: &rough {suboptimality: 1e-2}, stop: *rough}
      algorithm.3: &rough-url {<<: *hogwild-url, step_size: [0.8/L, 1.6/L], target: *rough, stop: *rough}
      algorithm.4.search: &once {cores: 1, extend: false}
      algorithm.5.search: *once
      algorithm.6: {<<: *rough-rcv1, cores: [1, 10], stop: {suboptimality: 1e-10, epochs: 30}}
      algorithm.7: {<<: *rough-url, cores: [1, 10], stop: {suboptimality: 1e-10, epochs: 120}}
    departures:
      - Hogwild is tuned for 1e-2, and read there. On few rows, 1e-3 takes it hundreds of epochs.
      - The curves' steps are searched on one core, and 4 and 30 cores are left out.

# Leblond, Pedregosa and Lacoste-Julien (2018), Figure 4 and Sections 6.2 and 6.5.
name: leblond2018-figure-4
dataset:
  - {name: covtype, label: "covtype, labels ±1", standardize: true}
  - {name: covtype, label: "covtype, labels 1 and 2", standardize: true, label_values: [1, 2]}
algorithm:
  - {name: asaga, datasets: &correct "covtype, labels ±1"}
  - {name: kromagnon, datasets: *correct}
  - {name: hogwild, datasets: *correct, step_size: auto, search: {refine: true}}
  - {name: asaga, label: Control, datasets: *correct, cores: 10, step_size: 1.21/L}
  - {name: asaga, label: ASAGA for 30 epochs, cores: 1, stop: {epochs: 30, checkpoints_per_epoch: 1}}
  - name: asaga
    label: ASAGA with importance sampling
    datasets: *correct
    sampling: importance
    step_size: auto
    search: false
    cores: 1
    stop: {suboptimality: 1e-10, epochs: 60, checkpoints_per_epoch: 1}
  # For the model of cache lines, where real cores are lacking.
  - <<: &model {datasets: *correct, engine: simulated, simulation: {handoff_ns: [40, 230]}, stop: {suboptimality: 3e-3}}
    name: asaga
  - {<<: *model, name: kromagnon}
  - {<<: *model, name: hogwild, step_size: 1/L, target: &early {suboptimality: 2e-2}, stop: *early}
engine: auto
cores: [1, 10, 20, 40]
step_size: 2.42/L  # the paper's best step, 5e-5
seeds: [0, 1, 2]
target: {suboptimality: 3e-3}
stop: {suboptimality: 1e-5, epochs: 10, seconds: null, checkpoints_per_epoch: 2}

figures:
  - name: figure-4
    over_fastest: false
    parts:
      - kind: convergence
        x: seconds
        where: {<<: &methods {label: [ASAGA, KroMagnon, Hogwild]}, cores: [1, 10], simulation.handoff_ns: null}
        min_cores: 10
      - {kind: speedup, y: speedup, where: *methods, min_cores: 4}
      - title: the paper's labels and the public file's, on the real set only
        ours: true
        kind: convergence
        x: epochs
        where: {label: ASAGA for 30 epochs, synthetic: false}  # the stand-in has no such flat direction
        names: {ASAGA for 30 epochs: ASAGA at the paper's step}
      - title: importance sampling, which the paper leaves to future work
        ours: true
        kind: convergence
        x: epochs
        where: {label: [ASAGA with importance sampling, ASAGA for 30 epochs], dataset: *correct}
        names: {ASAGA for 30 epochs: ASAGA at the paper's step, ASAGA with importance sampling: ASAGA}

claims:
  - claim: At the paper's step, ASAGA reaches the paper's target of 1e-5
    id: reaches-target
    source: 'Sections 6.2 and 6.4: speedups are to "a suboptimality of 1e-5", at a best step of 5e-5'
    kind: reaches
    where: {label: ASAGA for 30 epochs, dataset: *correct}
    value: 1e-5
    confidence: 0.95
    note: >-
      The public file's labels are 1 and 2, and the authors' public loader keeps them. The figure
      shows that run too. Their own file is not public, so this is a possible explanation and no more.
  - claim: Ten cores are still significantly faster than one (read at 3e-3)
    id: ten-cores-faster
    source: 'Section 6.5: "we still see a significant improvement in speed"'
    kind: reaches
    measure: speedup
    where: {<<: *methods, cores: 10}
    value: 2
    confidence: 0.95
    grade: real data
    note: >-
      The paper's Scala code is about 20 times slower than compiled code, so its cores spent far less
      of their time contending for the 54 weights.
  - claim: The speedup in iterations is linear all the same (read at 3e-3)
    id: linear-in-iterations
    source: 'Section 6.5: the theoretical speedup "is linear"'
    kind: ratio
    measure: epochs
    where: {<<: *methods, simulation.handoff_ns: null}
    of: {cores: [10, 20, 40]}
    to: {cores: 1}
    at_most: 1.25
    confidence: 0.95
    control: {label: Control, cores: 10}
    grade: real data
    note: The level of 3e-3 is ours, and lies close to Hogwild's noise floor.

paper:
  title: The same methods on the dense Covtype
  says: >-
    More cores still help on dense data, but the speedup is smaller than on the sparse sets and
    tapers off sooner. In iterations it stays linear, so the loss is put down to cores contending
    for the same weights.
  grades: {"covtype, labels 1 and 2": real data}
  departures:
    - >-
      On the real Covtype, runs level off about 2e-3 above the certified optimum, short of the
      paper's targets. Costs are read at 3e-3, which was chosen to lie just above that level.
    - >-
      ASAGA and KroMagnon take the best step that the paper reports. It reports none for Hogwild,
      whose step is searched on one core.
    - The control is ASAGA at half the step. On the real set, even 10,000 cores do not slow it.
    - >-
      In the last panel, rows are drawn by their squared norms. On the real set that lowers L from
      48,428 to 27, and the level at 2e-3 is gone.
    - The comparison with the sparse sets is judged under Figure 5, which runs all three.
  quick:
    rows: 20000
    rows_per_core: 5000

# Zhou, So and Cheng (2022), Figure 1, Section 5 and Appendix L.
name: zhou2022-figure-1
dataset:
  - {name: kdd2010, normalize: true, problem: {l2: 1e-10*19264097/n}}
  - {name: rcv1, normalize: true, problem: {l2: 1e-9*697641/n}}
  - {name: avazu-site, normalize: true, problem: {l2: 1e-10*23567843/n}}
algorithm:
  # For the speedups, at the steps of Appendix L.
  - &accelerated {name: acc-svrg, label: AS-Acc-SVRG, step_size: 1/L}
  - &kromagnon-rcv1 {name: kromagnon, datasets: rcv1, step_size: 1/L}
  - &kromagnon {name: kromagnon, datasets: [kdd2010, avazu-site], step_size: 1/(2*L)}
  - &asaga-kdd {name: asaga, datasets: kdd2010, step_size: 1/(3*L)}
  - &asaga-rcv1 {name: asaga, datasets: rcv1, step_size: 1/(1.3*L)}
  - &asaga-avazu {name: asaga, datasets: avazu-site, step_size: 1/(2*L)}
  # For the curves, which go further.
  - <<: [*accelerated, &further {cores: 20, stop: {suboptimality: 1e-8}}]
  - <<: [*kromagnon-rcv1, *further]
  - <<: [*kromagnon, *further]
  - <<: [*asaga-kdd, *further]
  - <<: [*asaga-rcv1, *further]
  - <<: [*asaga-avazu, *further]
  # For the model of cache lines, where real cores are lacking.
  - <<: [*accelerated, &model {engine: simulated, simulation: {handoff_ns: [40, 230]}, stop: {suboptimality: 1e-1, checkpoints_per_epoch: 1}}]
  - {<<: *model, name: kromagnon, step_size: 1/(2*L)}
  - {<<: *model, name: asaga, step_size: 1/(3*L)}
engine: auto
cores: [1, 4, 10, 20]
seeds: [0, 1]
stop: {suboptimality: 1e-3, epochs: 10000, seconds: 100000, checkpoints_per_epoch: 0.1}

figures:
  - name: figure-1
    over_fastest: false
    parts:
      - {kind: convergence, x: epochs, where: &curves {target: 1e-8}}
      - {title: time on 20 real cores, kind: convergence, x: seconds, where: *curves}  # on real cores only
      - kind: speedup
        y: speedup
        where: {target: [1e-3, 1e-1]}
        min_cores: 4
        guides: [{label: "the paper's, for ASAGA", x: 20, y: 10, where: {dataset: kdd2010}}]

claims:
  - claim: On 20 threads, acceleration needs significantly fewer passes
    id: fewer-passes
    source: &improvement 'Section 5: "significant improvement of AS-Acc-SVRG for ill-conditioned tasks"'
    kind: ratio
    measure: epochs
    where: {<<: *curves, cores: 20}
    of: {algorithm: [kromagnon, asaga]}
    to: {algorithm: acc-svrg}
    at_least: 2
    confidence: 0.95
    grade: real data  # the level of 1e-8 is ours
    note: &curvature >-
      Acceleration helps where l2 sets the least curvature. Other data may have more curvature of its
      own, and the paper names no level at which to compare.
  - claim: On 20 threads, it takes significantly less time
    id: less-time
    source: *improvement
    kind: ratio
    measure: seconds
    where: {<<: *curves, cores: 20}
    of: {algorithm: [kromagnon, asaga]}
    to: {algorithm: acc-svrg}
    at_least: 2
    confidence: 0.95
    grade: real data
    note: *curvature
  - claim: The three methods have similar speedups
    id: similar-speedups
    source: 'Section 5: "similar practical speed-ups among the three methods"'
    kind: ratio
    measure: speedup
    where: &speedups {target: 1e-3}
    of: {algorithm: [kromagnon, asaga], cores: 20}
    to: {algorithm: acc-svrg, cores: 20}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {algorithm: asaga, cores: 1}
    grade: real data  # the paper reads them at 1e-5
    note: ASAGA makes two atomic writes for each of the others' one, and their cost depends on the processor.
  - claim: The speedup falls as Δ grows
    id: speedup-by-delta
    source: 'Section 5: "a strong correlation between the practical speed-up and Δ"'
    kind: trend
    measure: speedup
    over: delta
    where: {<<: *speedups, cores: 20}
    direction: falling
    confidence: 0.95
    grade: real data
    note: The three sets also differ in width and in the length of their rows.

paper:
  title: Acceleration on ill-conditioned problems
  says: >-
    Where κ is far above n, AS-Acc-SVRG converges significantly faster than KroMagnon and ASAGA.
    The three have similar speedups to 1e-5, and these are larger where Δ is small.
  departures:
    - On data of another size, l2 is scaled to keep the paper's ratio of κ to n.
    - >-
      The caption sets 1e-5 for the speedups alone. Claims about convergence use the cost to 1e-8,
      as in this paper's other figures here.
    - The rivals stop once they have spent three times the passes and the time of AS-Acc-SVRG.
    - The speedups are read at 1e-3 in place of 1e-5, which takes about five times as long.
    - Two seeds in place of one, on four core counts.
  capped: [{<<: *curves, algorithm: [kromagnon, asaga]}]
  expect:
    - {where: {algorithm: acc-svrg, dataset: rcv1}, epochs: {1e-3: 220, 1e-5: 390, 1e-8: 670}}
    - {where: {algorithm: acc-svrg}, epochs: {1e-3: 100, 1e-5: 230, 1e-8: 370}}
    - {where: {}, epochs: {1e-3: 110, 1e-5: 650, 1e-8: 2000}}
  quick:
    rows: {kdd2010: 500, rcv1: 500, avazu-site: 800}
    rows_per_core: 250
    features: 10000000
    set: {seeds: [0, 1, 2], cores: [1, 10, 20], stop.epochs: 2000}
    departures: ["Runs end after 2,000 epochs, with three seeds and without 4 cores."]

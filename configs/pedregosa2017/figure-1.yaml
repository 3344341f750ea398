# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 1, Section 4 and the table of Appendix F.3.
name: pedregosa2017-figure-1
dataset: [kdd2010-raw, kdd2012, criteo]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, step_size: 1/(2*Ls)}
  # For the curves and the leads. `reproduce` ends these runs once they are far enough behind.
  - {name: asyspcd, lipschitz: own, cores: [1, 10], stop: {epochs: 20000}}  # its automatic step is 1/Lc
  - {name: fista, cores: [1, 10], stop: {epochs: 20000, checkpoints_per_epoch: 0.2}}  # backtracks
  # For the rivals' speedups, at levels that they reach.
  - {name: asyspcd, lipschitz: own, stop: {suboptimality: 1e-5}}
  - {name: fista, stop: {suboptimality: 1e-1, checkpoints_per_epoch: 0.2}}
  # For the model of cache lines, where real cores are lacking.
  - <<: &model {engine: simulated, simulation: {handoff_ns: [40, 230]}, stop: {suboptimality: 1e-3}}
    name: proxasaga
    step_size: 1/(2*Ls)
  - {<<: *model, name: asyspcd, lipschitz: own}
engine: auto
cores: [1, 10, 20]
search: false
seeds: [0, 1]
stop: {suboptimality: 1e-10, epochs: 5000, seconds: 200000}

figures:
  - name: figure-1
    over_fastest: false
    parts:
      - {title: On 1 core and on 10, kind: convergence, x: seconds, where: {target: 1e-10, cores: [1, 10]}, min_cores: 10}
      - title: Speedup
        kind: speedup
        y: speedup
        where: {stop.epochs: 5000}
        min_cores: 4
        note: FISTA shares no cache line, and the model has no memory bus, so simulated FISTA is ideal.
        guides:
          - {label: "the paper's, for ProxASAGA", x: 20, y: 11, where: {dataset: kdd2010-raw}}
          - {label: "the paper's most, for ProxASAGA", y: 6, where: {dataset: criteo}}
      - {title: one real core, ours: true, kind: convergence, x: seconds, where: {target: 1e-10, cores: 1}}
  - name: timing-table
    title: The timing table of Appendix F.3
    kind: table
    y: seconds
    where: {target: 1e-10, cores: up to 10}

claims:
  - claim: On one core, ProxASAGA is significantly faster than FISTA and AsySPCD
    id: faster-on-one-core
    source: 'Section 4: "ProxASAGA is significantly faster on these problems"'
    kind: ratio
    measure: seconds
    where: {target: 1e-10, cores: 1}
    of: {algorithm: [fista, asyspcd]}
    to: {algorithm: proxasaga}
    at_least: 2
    confidence: 0.95
    note: &rivals >-
      The passes that FISTA and AsySPCD need grow with the rows, of which the paper has millions, and
      its FISTA is in Python where this one is compiled.
  - claim: On ten cores, ProxASAGA is at least 5 times as fast as FISTA
    id: beats-fista
    source: 'Section 4: "between 5x and 80x". Its own table goes up to 92, so only the lower end is held'
    kind: ratio
    measure: seconds
    where: {target: 1e-10, cores: 10}
    of: {algorithm: fista}
    to: {algorithm: proxasaga}
    at_least: 5
    confidence: 0.95
    note: *rivals
  - claim: On ten cores, ProxASAGA is at least 13 times as fast as AsySPCD
    id: beats-asyspcd
    source: 'Section 4: "between 13x and 290x". Its own table goes up to 296, so only the lower end is held'
    kind: ratio
    measure: seconds
    where: {target: 1e-10, cores: 10}
    of: {algorithm: asyspcd}
    to: {algorithm: proxasaga}
    at_least: 13
    confidence: 0.95
    note: *rivals
  - claim: ProxASAGA is significantly faster on ten cores than on one
    id: ten-cores-faster
    source: 'Section 4: "a significant speedup over its sequential counterpart"'
    kind: reaches
    measure: speedup
    where: {algorithm: proxasaga, cores: 10}
    value: 2
    confidence: 0.95
    note: &caches >-
      The paper's weights are far larger than any cache. Where they fit in one, a single core gains
      more from that than several do.
  - claim: Its speedup is larger on KDD2010, where Δ is small, than on Criteo
    id: speedup-by-delta
    source: 'Section 4: KDD 2010 "achieves a 11x speedup, while in Criteo the speedup is never above 6x"'
    kind: ratio
    measure: speedup
    where: {algorithm: proxasaga, cores: 20}
    of: {dataset: kdd2010-raw}
    to: {dataset: criteo}
    at_least: 1
    confidence: 0.95
    note: The two sets also differ in the length of their rows, and short rows leave more time to overhead.
  - claim: AsySPCD has the highest speedup
    id: asyspcd-scales-best
    source: 'Figure 1, caption: "AsySpcd achieves the highest speedups"'
    kind: ratio
    measure: speedup
    where: {cores: 20}
    of: {algorithm: asyspcd}
    to: {algorithm: [proxasaga, fista]}
    at_least: 1
    confidence: 0.95
    grade: real data  # the text says only "similar or sometimes better"
    note: *caches

paper:
  title: ProxASAGA, AsySPCD and FISTA
  says: >-
    With an l1 penalty that leaves a tenth of the weights, ProxASAGA reaches 1e-10 from 5 to 80
    times sooner than FISTA and from 13 to 290 times sooner than AsySPCD, on ten cores. Its
    speedup is 11 on KDD2010 and under 6 on Criteo, and AsySPCD's is the highest.
  departures:
    - The l1 weight is solved for from the share of nonzeros, not copied from Appendix F.4.
    - The L of the step 1/(2L) is taken as Ls, which fits the paper's Table 1.
    - >-
      The prox is applied to a weight's current value (prox_at: current), as in the authors' code.
      Algorithm 2 as printed applies it to the value that was read, and stalls on many cores.
    - >-
      AsySPCD steps by one over each coordinate's own Lc. With the largest Lc for all, the epochs
      that it needs grow with the rows, and it could not reach the level that the paper's table times.
    - >-
      The paper ran the rivals to 1e-10, which took it 93 hours on ten cores alone. Here a rival
      stops once it has run 1.5 times as long as a claim requires, so its lead may be a bound.
    - The speedups of AsySPCD are read at 1e-5, and those of FISTA, whose iterates do not depend on the cores, at 1e-1.
    - Two seeds, on three core counts.
  capped: [{algorithm: [asyspcd, fista], target: 1e-10}]
  expect:
    - {where: {algorithm: proxasaga, dataset: kdd2010-raw}, epochs: {1e-5: 12, 1e-10: 32}}
    - {where: {algorithm: proxasaga}, epochs: {1e-5: 10, 1e-10: 24}}
    - {where: {algorithm: asyspcd}, epochs: {1e-5: 50, 1e-10: 150}}
    - {where: {algorithm: fista}, epochs: {1e-1: 55, 1e-10: 5000}}
  quick:
    rows: {kdd2010-raw: 4000, kdd2012: 2000, criteo: 1000}
    rows_per_core: 500
    features: 1200000
    set: {seeds: [0, 1, 2], cores: [1, 4, 10, 20], paper.capped: [], algorithm.4.stop.suboptimality: 1e-2}
    departures: ["No rival is capped, FISTA is read at 1e-2, and there are three seeds and four core counts."]

# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 2 and Appendix F.1.
name: pedregosa2017-figure-2
dataset: [rcv1, {name: covtype, standardize: true}]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, label: Sparse proximal SAGA, writes: plain}
  - saga-dense
  - {name: mrbcd, blocks: [1, 4]}
  - {name: mrbcd, label: MRBCD on single coordinates, blocks: d, datasets: rcv1, stop: {epochs: 500}}
step_size: 1/(3*Ls)
seeds: [0, 1, 2]
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100, seconds: 3600}

figures:
  - name: figure-2
    kind: convergence
    columns: 2
    parts:
      - {x: epochs, where: {dataset: rcv1}}
      - {x: seconds, where: {dataset: rcv1}}
      - {x: epochs, where: {dataset: covtype}}
      - {x: seconds, where: {dataset: covtype}}

claims:
  - claim: Per epoch, sparse proximal SAGA does as well as dense SAGA
    id: like-dense-per-epoch
    source: 'Appendix F.1: "performs as well as vanilla Saga"'
    kind: ratio
    measure: epochs
    of: {algorithm: proxasaga}
    to: {algorithm: saga-dense}
    at_most: 1.25
    confidence: 0.95
    control: {algorithm: mrbcd, blocks: 4}
    note: The paper gives no penalty for this figure.
  - claim: On RCV1, it is much faster in time than dense SAGA and MRBCD
    id: faster-on-rcv1
    source: 'Appendix F.1: "much more efficient than the other methods for sparse input"'
    kind: ratio
    measure: seconds
    where: {dataset: rcv1}
    of: {label: [Dense SAGA, MRBCD]}
    to: {algorithm: proxasaga}
    at_least: 10
    confidence: 0.95
    note: A dense update costs in proportion to the features in use, and few rows use few of them.
  - claim: On RCV1, MRBCD needs many more iterations
    id: mrbcd-more-iterations
    source: 'Appendix D: its "convergence in number of iterations is orders of magnitude slower"'
    kind: ratio
    measure: epochs
    where: {dataset: rcv1}
    of: {label: MRBCD on single coordinates}
    to: {algorithm: proxasaga}
    at_least: 10
    confidence: 0.95
    note: The paper explains it by single coordinates, and does not say that it ran them.
  - claim: On Covtype, it takes a similar time to dense SAGA
    id: covtype-like-dense
    source: &similar 'Appendix F.1: on dense input "the three methods perform similarly"'
    kind: ratio
    measure: seconds
    where: {dataset: covtype}
    of: {algorithm: saga-dense}
    to: {algorithm: proxasaga}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {dataset: rcv1}
    note: On dense data the two make the same updates, so only their compiled loops differ.
  - claim: On Covtype, it takes a similar time to MRBCD, with one block and with four
    id: covtype-like-mrbcd
    source: *similar
    kind: ratio
    measure: seconds
    where: {dataset: covtype}
    of: {label: MRBCD, blocks: [1, 4]}
    to: {algorithm: proxasaga}
    at_least: 0.5
    at_most: 2
    confidence: 0.95
    control: {dataset: rcv1}
    grade: real data
    note: The paper does not give MRBCD's blocks, batch or round length, and its time depends on all three.

paper:
  title: Serial proximal methods
  says: >-
    At the step 1/(3L), sparse proximal SAGA matches dense SAGA pass for pass. In time it is much
    more efficient than dense SAGA and MRBCD on RCV1, and the three are similar on Covtype.
  departures:
    - The paper gives no penalty or target for this figure. The penalty is Figure 1's, the target 1e-5.
    - L is taken as Ls, and Covtype is standardised, since the paper calls it dense.
    - >-
      The paper speaks of MRBCD's single coordinates and of its blocks, and gives no number. Times
      are judged with one block and with four, and iterations with single coordinates.
  capped: [{label: MRBCD on single coordinates}]
  expect:
    - {where: {label: [Sparse proximal SAGA, Dense SAGA], dataset: rcv1}, epochs: {1e-5: 10, 1e-10: 22}}
  quick:
    rows: {rcv1: 12000, covtype: 50000}
    set: {stop: {suboptimality: 1e-5, epochs: 40}}
    departures: [Runs end at 1e-5 or after 40 epochs.]

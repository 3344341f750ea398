# Pedregosa, Leblond and Lacoste-Julien (2017), Figure 2 and Appendix F.1.
name: pedregosa2017-figure-2
dataset: [rcv1, {name: covtype, standardize: true}]
problem: {l2: 1/n, l1: {nonzero: 0.1}}
algorithm:
  - {name: proxasaga, label: Sparse proximal SAGA, writes: plain}
  - saga-dense
  - mrbcd
step_size: 1/(3*Ls)
target: {suboptimality: 1e-5}
stop: {suboptimality: 1e-10, epochs: 100, seconds: 3600}

figures:
  - name: figure-2
    kind: convergence
    parts: [{x: epochs}, {x: seconds, xscale: log}]

claims:
  - claim: Per epoch, sparse proximal SAGA does as well as dense SAGA
    kind: ratio
    measure: epochs
    of: {algorithm: proxasaga}
    to: {algorithm: saga-dense}
    at_most: 1.25
  - claim: On RCV1, it is much faster in time than dense SAGA and MRBCD
    kind: ratio
    measure: seconds
    where: {dataset: rcv1}
    of: {algorithm: [saga-dense, mrbcd]}
    to: {algorithm: proxasaga}
    at_least: 10
  - claim: On Covtype, the three take a similar time
    kind: ratio
    measure: seconds
    where: {dataset: covtype}
    of: {algorithm: [saga-dense, mrbcd]}
    to: {algorithm: proxasaga}
    at_least: 0.5
    at_most: 2

paper:
  title: Serial proximal methods
  says: >-
    At the step 1/(3L), sparse proximal SAGA matches dense SAGA pass for pass. In time it is much
    more efficient than dense SAGA and MRBCD on RCV1, and the three are similar on Covtype.
  departures:
    - The paper gives no penalty or target for this figure. The penalty is Figure 1's, the target 1e-5.
    - L is taken as Ls, and Covtype is standardised, since the paper calls it dense.
    - >-
      MRBCD moves one of 4 blocks of coordinates in a step. The paper samples single coordinates,
      which takes more passes still.
  quick:
    rows: 2000

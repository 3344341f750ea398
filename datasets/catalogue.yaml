# The papers' datasets, by default from the LIBSVM collection. ASYNCOPT_MIRROR replaces any base_url.
base_url: https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/

# A checksum is `confirmed` where it was taken from the file itself; the others are as other
# projects' loaders record them. `megabytes` and `row` are rough, and serve only for estimates.
files:
  rcv1_train.binary.bz2: {rows: 20242, megabytes: 14, md5: 1aeda848408e621468c0fe6944d9382f}
  rcv1_test.binary.bz2: {rows: 677399, megabytes: 450, md5: d6e3ab397758fb5c036d9cced52aedae}
  url_combined.bz2: {rows: 2396130, megabytes: 150, md5: 83673b8f4224c81968af2fb6022ee487}
  covtype.libsvm.binary.bz2:
    {rows: 581012, megabytes: 7.0, md5: 0d3439b314ce13e2f8b903b12bb3ea20, confirmed: true}
  covtype.libsvm.binary.scale.bz2:
    {rows: 581012, megabytes: 8.2, md5: d95f45e15c284005c2c7a4c82e4be102, confirmed: true}
  real-sim.bz2: {rows: 72309, megabytes: 35}
  news20.binary.bz2: {rows: 19996, megabytes: 25}
  a9a: {rows: 32561, megabytes: 2.3}
  w8a: {rows: 49749, megabytes: 3.5}
  kddb.bz2: {rows: 19264097, megabytes: 500, md5: bc5b630fef6989c2f201039fef497e14}
  kddb-raw-libsvm.bz2: {rows: 19264097, megabytes: 150}
  kdd12.xz: {rows: 149639105, megabytes: 2000}
  criteo.kaggle2014.svm.tar.xz:
    {rows: 45840617, megabytes: 3000, member: criteo.kaggle2014.svm/train.txt.svm}
  avazu-site.tr.bz2: {rows: 23567843, megabytes: 300}
  # MNIST's original IDX files, from the mirror that torchvision uses. The checksums are those of
  # their content, which other projects record and a rebuild from the images gives.
  train-images-idx3-ubyte.gz: &idx
    rows: 60000
    megabytes: 9.9
    md5: 6bbc9ace898e44ae57da46a324031adb
    confirmed: true
    unpacked: true
    base_url: https://ossci-datasets.s3.amazonaws.com/mnist/
  train-labels-idx1-ubyte.gz:
    {<<: *idx, rows: 0, megabytes: 0.03, md5: a25bea736e30d166cdddb491f175f624}
  t10k-images-idx3-ubyte.gz:
    {<<: *idx, rows: 10000, megabytes: 1.6, md5: 2646ac647ad5339dbf082846283269ea}
  t10k-labels-idx1-ubyte.gz:
    {<<: *idx, rows: 0, megabytes: 0.005, md5: 27ae3e4e09519cfbb04c329615203637}

sets:
  rcv1:
    files: [rcv1_train.binary.bz2, rcv1_test.binary.bz2]
    features: 47236
    row: 73.2
    credit: &rcv1 Lewis, Yang, Rose and Li; Reuters
  rcv1-train: {files: [rcv1_train.binary.bz2], features: 47236, row: 74, credit: *rcv1}
  url:
    {files: [url_combined.bz2], features: 3231961, row: 115.6, like: url-unscaled-like, credit: Ma et al.}
  covtype:
    files: [covtype.libsvm.binary.bz2]
    features: 54
    row: 11.9
    credit: &covtype Blackard, Dean and Anderson; Collobert, Bengio and Bengio
  covtype-scale:
    {files: [covtype.libsvm.binary.scale.bz2], features: 54, row: 11.9, credit: *covtype}
  real-sim: {files: [real-sim.bz2], features: 20958, row: 51, credit: McCallum}
  news20: {files: [news20.binary.bz2], features: 1355191, row: 455, credit: Lang; Keerthi and DeCoste}
  a9a: {files: [a9a], features: 123, row: 13.9, credit: &adult Becker and Kohavi; Platt}
  # Zhou, So and Cheng (2022) add "a small positive number" to every entry, without naming it.
  a9a-dense: {files: [a9a], features: 123, row: 123, offset: 0.001, credit: *adult}
  w8a: {files: [w8a], features: 300, row: 11.7, credit: Platt}
  kdd2010: {files: [kddb.bz2], features: 29890095, row: 29.4, credit: &kdd KDD Cup 2010; Yu et al.}
  kdd2010-raw:
    files: [kddb-raw-libsvm.bz2]
    features: 1163024
    row: 9
    like: kdd2010-raw-unscaled-like
    credit: *kdd
  kdd2012: {files: [kdd12.xz], features: 54686452, row: 11, credit: KDD Cup 2012; Juan et al.}
  criteo:
    files: [criteo.kaggle2014.svm.tar.xz]
    features: 1000000
    row: 39
    credit: Criteo Labs; Juan, Chin and Zhuang
  avazu-site: {files: [avazu-site.tr.bz2], features: 1000000, row: 15, credit: Avazu; Juan et al.}
  mnist: &mnist
    files: [train-images-idx3-ubyte.gz, train-labels-idx1-ubyte.gz]
    test: [t10k-images-idx3-ubyte.gz, t10k-labels-idx1-ubyte.gz]
    features: 784
    row: 150
    divisor: 255
    like: ""
    credit: LeCun, Cortes and Burges
  # (pixel / 255 - 0.1307) / 0.3081, by the mean and the deviation of all training pixels.
  mnist-centred: {<<: *mnist, row: 784, divisor: 78.5655, offset: -0.42421291788380394}

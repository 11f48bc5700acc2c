// The results, by headline claim. Each is stated only while the notebooks bear it out.

#import "layout.typ": *
#import "results.typ": *

#let equal(notebook, rival, gap: "true_gap") = row(notebook, "equal_accuracy", (rival: rival, cost: 0.01, gap: gap))
#let interval(r) = [#fixed(r.low) to #fixed(r.high)]
#let (adult, compas, ecg) = ("07_adult", "08_compas", "09_arrhythmia").map(name => recorded(name, "curve"))
#let span(curve, name) = [from #fixed(curve.first().at(name)) to #fixed(curve.last().at(name))]

= Results

#claim("adult", partly)

#let (parity, odds) = ("true_gap", "true_odds_gap").map(gap => equal("07_adult", "FairRF", gap: gap))
No sentence of the paper says this, but its Table 2 implies it. @fig-adult shows each method's curve,
and @paired the paired differences. At an accuracy of #fixed(parity.accuracy), the method leaves a
parity gap of #fixed(parity.ours) and FairRF one of #fixed(parity.theirs).
#provided(parity.difference < 0 and parity.high > 0 and odds.high < 0.02)[
  The interval for that lead just includes zero. The tie in equalized odds holds.
]
#let longest = parameter("07_adult", "epochs").last()
#provided(row("07_adult", "choices", (method: "FairRF")).length.split(" ").filter(e => e == str(longest)).len() >= 3)[
  FairRF improves with training, and on most splits tuning gives it all #longest epochs that we offer,
  so a longer grid may narrow the lead.
]
#let fairws = equal("07_adult", "FairWS")
#provided(fairws.low < 0 and fairws.high > 0)[
  Nor can we tell the method from FairWS, which the paper leaves out of this comparison, and which we
  ran on only #fairws.pairs splits.
]
#let vanilla = row("07_adult", "comparison_numbers", (method: "Vanilla")).accuracy
#provided(vanilla > 1 - adult.first().error)[
  And the networks start higher: unconstrained, Vanilla reaches #fixed(vanilla) and the logistic
  model #fixed(1 - adult.first().error).
]

#let control(notebook, measure) = row(notebook, "control", (measure: measure))
#let versus(r) = [#fixed(r.method) against #fixed(r.control)]
#let (gap, ratio, odds-gap) = ("parity gap", "parity ratio", "equalized odds gap").map(m => control("07_adult", m))
#provided(calc.abs(gap.difference) < 0.005 and ratio.low > 0 and odds-gap.high < 0)[
  *A control that knows no groups gives nearly the same parity gap* (@controlled). With its threshold
  raised until it is as accurate as the method on validation rows, plain logistic regression leaves
  #fixed(gap.control), and the method #fixed(gap.method). The method's real gain is in the ratio of the
  two selection rates, #versus(ratio), and in the equalized odds gap, #versus(odds-gap).
]

#wide[#figure(
  ruled(
    (1fr, ..(auto,) * 6),
    ([Measure], [Adult: method], [control], [difference], [COMPAS: method], [control], [difference]),
    recorded("07_adult", "control").map(a => (
      a.measure, (a, control("08_compas", a.measure)).map(r => (fixed(r.method), fixed(r.control), interval(r))),
    )),
    align: (x, _) => if x == 0 { left } else { right },
  ),
  caption: [The tuned method beside the control, on test rows, with 95% intervals for the paired differences.],
) <controlled>]

#let flag = row("07_adult", "married_flag", (penalty: 1))
#provided(flag.at("same decisions") > 0.999)[
  The mixture itself contributes little here. With a bare "married" flag in its place, at $lambda = 1$,
  #fixed(100 * flag.at("same decisions"), digits: 2)% of the test decisions are the same, and the parity
  gap is #fixed(flag.at("gap, flag")) for the mixture's #fixed(flag.at("gap, mixture")). It picks out
  marriage from the three proxies, and the penalty does the rest.
]

#picture("adult")

#let paired-rows(name, notebook) = ("FairRF", "FairWS", "ConstrainS").map(rival => (
  name, rival, ..("true_gap", "true_odds_gap").map(gap => {
    let r = equal(notebook, rival, gap: gap)
    (fixed(r.ours), fixed(r.theirs), interval(r))
  }),
))
#wide[#figure(
  ruled(
    (auto, 1fr, auto, auto, auto, auto, auto, auto),
    ([Data set], [Rival], [Parity: method], [rival], [difference], [Eq. odds: method], [rival], [difference]),
    (paired-rows("Adult", "07_adult"), table.hline(stroke: 0.3pt), paired-rows("COMPAS", "08_compas")),
    align: (x, _) => if x < 2 { left } else { right },
  ),
  caption: [Full gaps between the true groups at equal accuracy, with 95% intervals for the paired
    differences. A negative difference favours the paper's method.],
) <paired>]

#claim("compas", partly)

On COMPAS all the curves lie close together (@fig-compas), and fairness costs every method much accuracy.
Five splits decide nothing, so these comparisons use #parameter("08_compas", "n_paired_splits"), and that
with FairWS #parameter("08_compas", "n_added_splits"). To count
as a tie, a difference must be under 0.02, which is the distance that the paper calls close.
#provided(equal("08_compas", "FairRF").high < 0.02 and equal("08_compas", "FairRF", gap: "true_odds_gap").high > 0.02)[
  The tie with FairRF holds in parity, and is undecided in equalized odds (@paired).
]
#provided(calc.abs(control("08_compas", "parity gap").high) < 0.002 and control("08_compas", "parity ratio").low > 0)[
  Against the control the method's lead in the parity gap is marginal, and that in the ratio is clear (@controlled).
]
At its printed $lambda$, the method's accuracy is #plain(finding("COMPAS: the method's accuracy").ours),
where the paper says at most 0.003.

#picture("compas")

#claim("true_groups", partly)

#provided(adult.last().true_gap < adult.first().true_gap / 10 and compas.last().true_gap > compas.first().true_gap / 2 and compas.last().md < compas.first().md / 10)[
  On Adult the claim holds: over the range of $lambda$, the gap between the sexes falls #span(adult, "true_gap").
  The mixture there finds the married and the unmarried, and marriage carries much of the difference
  in income. On COMPAS it finds people with low and with high risk scores. The penalty takes the gap
  between _those_ groups #span(compas, "md"), but the gap between the races only
  #span(compas, "true_gap") (@fig-true_groups). Someone without the attribute would see only the
  first, and think the problem solved.
]
With three races and three components, the true gap on COMPAS goes
#span(recorded("08_compas", "three_races"), "true_gap"). On ARRHYTHMIA the gap between the sexes goes #span(ecg, "true_gap").

#picture("true_groups")

#claim("screening", not-reproduced)

#let screened(rule, size) = fixed(row("06_classification", "subset_screening", (rule: rule, max_size: size)).auc_mean, digits: 2)
#provided(finding("A few related proxies, beside every column").verdict == reproduced)[
  The premise is right: in the design of §4.5, the best pair of proxies finds the true groups with an
  AUC of #screened("best candidate", 2), and twenty unscreened columns with one of
  #screened("no screening", 20).
]
But the rule does not find that pair (@fig-screening). The least MD gives an AUC of
#screened("least MD", 1) among single proxies and #screened("least MD", 2) with pairs allowed; computed
from $y$, as the formula is written, it gives #screened("least MD of y", 1). The reason is structural.
Groups that are unrelated to the outcome are treated alike without any effort, so the criterion
rewards the proxy that protects nobody. The rule for regression behaves in the same way.

#picture("screening")

#claim("tradeoff", partly)

#provided(headline("tradeoff").findings.all(f => f.verdict == reproduced or f.what.starts-with("ARRHYTHMIA") or (f.verdict == inconclusive and f.what.ends-with("correct model"))))[
  With the correct model of §4.5 the means move as stated, but ten runs are too few to be sure.
  The claim holds in the other simulations, on COMPAS, and on Adult (@fig-tradeoff), where MD falls
  #span(adult, "md") as the error rises #span(adult, "error"). Beyond a finite $lambda$ nothing
  changes, because the penalty has a kink at zero. The exception is ARRHYTHMIA. Run to convergence,
  its mixture sets apart a few outliers, which leaves the penalty little to act on; the stated
  trade-off appears if EM is stopped early.
]

#picture("tradeoff")

#claim("theorems", reproduced)

We compared the formulas for accuracy with simulation on random mixtures or with enumeration, and
those for $R^2$ with samples of growing size. @fig-theorems repeats the experiment of §4.1.
#let example = row("01_identifiability", "ranks", (case: "two 4-level proxies, K = 2"))
#provided(example.rank < example.n_mix and example.n_mix <= example.n_joint)[
  The paper rightly calls its counting rule only necessary for identifiability @allman. Its own
  example of two four-level proxies shows why: it passes, but only #example.rank of its
  #example.n_mix parameters are determined.
]

#picture("theorems", scale: 0.56)

#claim("selection", partly)

SEMMS finds the correct model in the two settings of §4.4 where the paper says so, and lowers the
mean test error on ARRHYTHMIA, though five splits do not settle that. The paper runs no logistic case with more columns than rows, so we added
one (@fig-selection).
#let (free, fair) = recorded("06_classification", "wide_ends").filter(r => r.model == "SEMMS on X")
SEMMS keeps #fixed(free.found, digits: 1) of the five true predictors on average, and the penalty takes
the true gap on new rows from #fixed(free.true_gap) to #fixed(fair.true_gap). But in this case we give the model the right proxy.
#provided(headline("selection").findings.filter(f => f.what.starts-with("ARRHYTHMIA") and f.what.ends-with("λ")).all(f => f.verdict != reproduced))[
  On ARRHYTHMIA, the paper's only wide real table, the sparse model is no fairer.
]
#let guided(distance, epsilon) = row("05a_selection", "guided", (distance: distance, epsilon: epsilon))
#provided(recorded("05a_selection", "guided").all(r => r.new == 0))[
  The paper also lets the constraint guide the selection, but gives no rule. If lists of columns are
  scored by their constrained fit, the constraint shortens the list and never reorders it. With poorly
  separated groups, $epsilon = 0$ cuts the columns that only reflect the groups from
  #fixed(guided(2, 1).stand_ins, digits: 1) to #fixed(guided(2, 0).stand_ins, digits: 1). With
  well-separated ones it keeps only #fixed(guided(5, 0).found, digits: 1) of the five true predictors.
]

#picture("selection")

#claim("price", not-reproduced)

The difference is one of degree (@fig-price). Against the best baseline, #headline("price").number.
#provided(finding("Adult: the price of halving the gap").verdict == inconclusive and recorded("07_adult", "price").all(r => r.true_gap_removed < 0.5 or r.behind_best_baseline > 0.02))[
  On average, halving the gap costs more than two points. Five splits cannot rule out that 45% goes
  for 1.5 points, which is how we read the paper's round figures, but a gap near zero is far dearer.
]
The paper's own table agrees with us: it shows a
gap 35% below Vanilla's, 2.4 points behind the best row.

#picture("price")

#claim("oracle", reproduced)

#let oracle = equal("07_adult", "ConstrainS")
On COMPAS we get a #headline("oracle").number. That says less than it seems to, since at this accuracy
neither method removes much of the gap. The Adult table prints a tie too, though the text does not claim
one. There, at equal accuracy, ConstrainS leaves a parity gap of #fixed(oracle.theirs) and the method one
of #fixed(oracle.ours) (@paired).
#provided(equal("07_adult", "ConstrainS", gap: "true_odds_gap").high < 0)[
  In the method's favour, ConstrainS pays for that with a far larger equalized odds gap.
]

#claim("recovery", partly)

On test rows we get #headline("recovery").number. ARRHYTHMIA's screened proxy has nearly the same
histogram in both sexes (@fig-recovery). @auc sets these beside the printed values.

#picture("recovery", scale: 0.52)

#claim("tables", not-reproduced)

Few cells agree, and no more than chance would give (#headline("tables").number).
#let md(name) = finding(name + ": the method's printed MD")
The largest misses are the method's own. The text says that its last cell is MD, printed as
#plain(md("Adult").paper) on Adult and #plain(md("COMPAS").paper) on COMPAS. We get
#plain(md("Adult").ours) and #plain(md("COMPAS").ours). Those cells are far nearer to half the true parity gap.

#let explained(name) = row("09a_printed_tables", "explained", (table: name, method: "all rows"))
#let share(name, step) = percent(explained(name).at(step))
@fig-tables goes from the text as written to the printed tables, one change at a time. Measuring as
FairRF's code does removes #share("Adult", "FairRF's measures") of the total distance on Adult, and
#share("COMPAS", "FairRF's measures") on COMPAS. That study's set-up accounts for
#share("Adult", "the source's set-up") on Adult; on COMPAS, where it averages over six races, two of
them tiny, the share is #share("COMPAS", "the source's set-up").
#provided(("ACC", "EO", "DP/MD").all(c => finding("Adult table: Vanilla, " + c).verdict != not-reproduced))[
  In that set-up, Vanilla's whole row on Adult is within the margin.
]
The nearest leads remove a further #share("Adult", "nearest lead") and #share("COMPAS", "nearest lead").
@adult-beside and @compas-beside give every cell, and @defined the gaps as the text defines them.

#picture("tables")

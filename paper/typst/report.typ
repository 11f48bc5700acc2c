// The text of the report. Type no result here: take it from results.typ.

#import "layout.typ": *
#import "results.typ": *

#let unknown = data.discrepancies.filter(d => not d.known)
#let full = row("13_when_it_helps", "outcomes", (strength: "full"))
#let picked = row("13_when_it_helps", "control", (proxies: "an analyst's"))
#let central = row("07_adult", "equal_accuracy", (rival: "FairRF", cost: 0.01, gap: "true_gap"))

#show: article.with(
  title: "[Re] Fairness Constraints in High-Dimensional Generalized Linear Models",
  authors: "The fairlit developers",
  digest: sys.inputs.digest,
  notes: (
    ([Original work], [Yixiao Lin and \ James G. Booth]),
    ([Status], [A report of the fairlit project, in the form of a ReScience article. No journal has reviewed or published it.]),
    ([Code], [Python; MIT licence]),
  ),
  abstract: [
    Lin and Booth make a generalized linear model fairer when the sensitive attribute was never
    recorded, by estimating the groups from proxies and restricting how much the predictions may depend
    on that estimate. We wrote the method and its baselines afresh, and repeated every experiment.
    #provided(headline("theorems").verdict == reproduced and central.difference < 0 and central.high > 0)[
      The theorems hold in our checks, and their proofs need only slight mending. On Adult, at equal accuracy, the method leaves a demographic
      parity gap of #fixed(central.ours) where FairRF leaves #fixed(central.theirs), a lead too small
      for the paper's five splits to establish.
    ]
    #provided(headline("oracle").verdict == reproduced)[On COMPAS it does as well in parity as its rivals.]
    #provided(headline("screening").verdict == not-reproduced)[
      Some findings matter in practice. The proposed screening prefers proxies that say nothing about
      the attribute, and closing the gap between estimated groups can leave most of the true gap.
    ]
    On thirteen real tasks, the strongest constraint narrows the true gap in #percent(picked.narrows) of
    runs with proxies that an analyst might pick, and widens it in #percent(picked.widens); with random
    proxies, in #percent(full.narrows) and #percent(full.widens). A control that knows no groups, and only
    selects fewer people or shrinks the predictions, more often leaves the smaller gap: with the analyst's
    proxies the method beats it in #percent(picked.beats) of runs, and loses in #percent(picked.loses). On Adult
    and COMPAS the method's clear gains over it are in the ratio of selection rates and in equalized odds.
    Much of the distance from the printed tables comes from a convention and a set-up that they
    inherit from another study. We demonstrate a cause for all but #unknown.len() of the
    #data.discrepancies.len() discrepancies.
  ],
)

#wide[#figure(
  ruled(
    (auto, 1fr, auto, 1.15fr),
    ([], [The paper's claim, in our words], [Verdict], [We get]),
    data.headlines.enumerate(start: 1).map(((n, h)) => (
      link(label("claim-" + h.key), str(n)), [#plain(h.sentence) (#h.source.split(", the").first())], mark(h.verdict), plain(h.number),
    )),
    lines: true,
  ),
  caption: [The headline claims, the most important first.],
) <headlines>]

= Introduction

To make a model treat groups alike, one usually has to know who belongs to which. Often nobody
does, because the attribute could not be asked for or kept. Lin and Booth @lin treat it as a latent
class: they fit a mixture to columns that hint at it, and constrain the model against the posterior
memberships. Their paper gives six theorems, six simulations and three applications.

This report asks how much of that a reader can recover from the paper's description; @headlines is
the answer in brief. The method and the credit for it are Lin and Booth's. The code, and any mistake
in it, is ours: we had the manuscript's text, but neither its code nor its plotted figures. Every
result here is read by a program from the stored output of a notebook. A section number after §
refers to their paper, as does a plain number after Figure, Table, Theorem or Equation. Our own figures
and tables are numbered R1, R2 and so on.

= Method

== The paper's method

*Estimate the groups.* Let $x^a$ be the proxies. They are modelled as a mixture of $K$ components:
Gaussian, independent categorical, or a product of the two. EM @dempster fits the shares $p_k$ and
the densities $f_k$, and the posterior memberships $hat(a)_(i k) prop p_k f_k (x_i^a)$ form the
$n times K$ matrix $hat(A)$. When the proxies are not given, each candidate is tried in turn and the
best is kept; the paper calls this screening.

*Residualise and fit.* Regress every predictor on $hat(A)$ and call the residuals $hat(U)$. The
linear predictor is $eta = beta_0 + hat(A) alpha + hat(U) beta$. For a numeric outcome, minimise
$norm(y - eta)^2$ subject to $R^2 (eta | hat(A)) <= epsilon$, as Komiyama et al. @komiyama do for an
observed attribute. For a binary one, with fitted probabilities $pi$ and the centring matrix $C$,
minimise
$ - sum_i { y_i log pi_i + (1 - y_i) log(1 - pi_i) } + lambda norm(hat(A)^top C pi)_2 . $
With many predictors, SEMMS @bar selects a few of them first. We solve the regression in closed form
and the classification by Newton's method, and check both against a convex solver and the paper's Adam.

*Measure.* The paper's mean distance, MD, is the largest difference between the estimated groups'
selection rates, with more weight on rows whose group is more certain. The _parity gap_, or
demographic parity difference, is the difference between the true groups' selection rates, and the _equalized odds gap_ is the larger of their differences in true-
and in false-positive rates.

== Data and baselines

The data are Adult @adult (income and sex), COMPAS @compas (a new charge, and race) and ARRHYTHMIA
@arrhythmia (a diagnosis, and sex). We follow the paper's #parameter("07_adult", "n_splits") random
70/30 splits, with all imputation, selection, screening and tuning on training rows. The baselines
are a plain network (Vanilla), that network penalised with the true attribute (ConstrainS) or
deprived of the proxies (RemoveR), ARL @lahoti, KSMOTE @yan and FairRF @zhao. We added FairWS @zhu,
and the exponentiated-gradient reduction @agarwal, which is given the true attribute. We also added a
control that knows no groups: a plain logistic regression with a raised threshold, since selecting
fewer people narrows a parity gap by itself.

One rule tunes them all, on a fifth of the training rows. A method's candidates are its fits at
each penalty weight and, for a network, at each length of training. We keep those within
#parameter("07_adult", "tolerance") of the method's best unconstrained accuracy, and take the one
with the smallest gap that the method can itself measure.

Methods tuned to different accuracies cannot be ranked by their gaps. So on each split we read two
methods' curves at one test accuracy, one percentage point below the best that both reach, and give a 95% $t$
interval for the paired difference. The interval reflects only the random choice of split, and says
nothing about other data.

== How claims are judged

We list #data.tally.sum() checkable claims. An exact number must agree to its printed digits,
and a random one to two combined standard deviations. Agreement is _inconclusive_ if half or more of
the other methods' printed values also lie within that margin of the printed number.
A stated behaviour is a test written as code. It is inconclusive if the 95% interval for its Monte Carlo
error allows both answers, and so is any random result from fewer than five runs. The totals are
#counted(data.tally). A headline claim is _partly reproduced_ if only some of its evidence is.
There is one exception. Among the tables' many cells some agree by chance, so headline 11 counts those that are
reproduced only if shuffling our rows does as well with $p < 0.05$. Headline 1 is our reading of
the paper's Table 2, and no sentence of its text.

Where the paper can be read in several ways, we use one reading for all of an experiment's claims.
The comparison tables are read in the convention
of FairRF's code, which the paper follows: a gap is the mean absolute deviation of the groups' rates,
half the gap for two groups, and EO uses true-positive rates alone. Rows quoted from FairRF or FairWS
are rerun in their source's set-up. Explanations found after a miss are _leads_, and change no verdict.
A lead counts as a cause only if it would fit fewer than half of the other methods' printed rows.

@control shows that the verdicts could have gone the other way: we judge each printed cell by our
result for another method.
#let (adult, compas, auc) = data.control
#provided(compas.swapped_by_tolerance > 0.5 and compas.right < 0.2 and auc.right == 0)[
  The margin alone would pass most of COMPAS's swapped cells. Calling such agreement inconclusive
  prevents that, but then few correctly matched cells pass there, and none in the AUC table.
]
Each headline claim has a control of its own (@controls).
We settled the rule after seeing our results, so it was not preregistered.

#figure(
  ruled(
    (1fr, auto, auto, auto, auto, auto),
    ([Table], [Cells], [Reproduced, \ right rows], [Reproduced, \ swapped], [In margin, \ right rows], [In margin, \ swapped]),
    data.control.map(r => (r.table, str(r.cells), ..r.values().slice(2).map(share => fixed(100 * share, digits: 1) + "%"))),
    align: (x, _) => if x == 0 { left + bottom } else { right + bottom },
  ),
  caption: [The control: shares of cells that pass with the right and with swapped rows.],
) <control>

#wide[#figure(
  ruled(
    (auto, 1fr, auto, auto, auto),
    ([Headline], [Control], [Claims], [Reproduced], [Under the control]),
    data.headline_controls.map(r => r.values().map(value => plain(str(value)))),
    align: (x, _) => if x < 2 { left } else { right },
  ),
  caption: [Each headline's evidence, judged again after altering our results. A test that passes
    should then fail, and one that fails should be able to pass. A control need not touch every claim.],
) <controls>]

#include "findings.typ"
#include "helps.typ"
#include "discrepancies.typ"

= Conclusion

#provided(headline("theorems").verdict == reproduced and central.difference < 0)[
  The core of the paper stands. Its theory is right (@proofs), its method can be written from the text, and on
  Adult a logistic model that never sees sex is at least as fair as FairRF's network at the same accuracy.
]
It is also simple, fast, and has coefficients that can be read.

Our reservations concern what the method is fair _to_, a limitation that the authors themselves note. It
protects the groups that it estimates. Whether those are the protected ones depends on the proxies,
and neither the screening rule nor MD can tell (@helps). We would choose proxies from knowledge of the
subject, and check the result on some rows whose attribute is known.
#let unconstrained = row("10_true_groups", "no_known_rows", (data_set: "Adult", method: "boosting"))
#let with-known = recorded("10_true_groups", "known_rows").filter(r => r.data_set == "Adult" and r.method == "boosting, learned").last()
#provided(with-known.true_gap_mean < unconstrained.true_gap_mean / 2)[
  In the project's notebook 10, #with-known.known_rows such rows are enough to take away more than half
  of a boosted model's parity gap on Adult.
]
@certificate shows how such rows can also certify a model, and @anchoring what surnames can do
when there are none.

*Limitations of this replication.* Where the paper is silent on a sample size, a proxy or a tuning rule,
we chose one, and another choice could change a verdict. The baselines are our own rewritings, on
coarse grids, so a missed row may be our fault. FairWS+MI has no public code, and our stand-in tests
nothing that the paper says of it. A numerical check of a theorem is no proof. The data sets are
old, and nothing here shows that a model is fit for deciding about people.

= Questions for the authors

We would be grateful for any of these, and will gladly correct the report.

+ Are the gaps in the two comparison tables those of FairRF's code? On COMPAS, are the quoted rows
  over six races or between two, and is the method's last column a parity gap or MD?
+ On what scale is the penalty? Our fits match the method's rows at a larger $lambda$ than 0.3.
+ How was screening done in §4.4 and §4.5? The stated criteria avoid the proxy that the text reports.
+ Is the mixture's column of the AUC table an AUC, or the share of rows in the right group?
+ With which code and settings were ARL and KSMOTE run?
+ What sample size did §4.5 use, is $sigma_e^2$ in §4.3 equal to 1, and are the indices of $theta$ in
  §4.6 exchanged?
+ Which SEMMS settings and which stopping rule for EM were used, and do ARRHYTHMIA's six columns include
  locked-out ones?
+ Which file of COMPAS was used, and which column is the "crime rate"?

= Software

The results were computed under Python 3.11 with
#data.versions.pairs().map(((name, version)) => [#name~#version]).join([, ], last: [ and ])\; the
project's `constraints.txt` pins the rest. `make refresh` reruns the notebooks, `make nbval` checks
their stored outputs, and `make paper` rebuilds this report and `scorecard.md`, which lists every claim.

#{
  set text(8.8pt)
  bibliography("references.yml", title: [References], style: "ieee")
}

#include "appendix.typ"
#all-cited

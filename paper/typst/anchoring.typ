// Anchoring the mixture on surnames. Notebook 10b has the derivation and the experiments.

#import "layout.typ": *
#import "results.typ": *

#let stored(name, where) = row("10b_surnames", name, where)

= Anchoring the mixture on surnames <anchoring>

This too is our extension, and no part of Lin and Booth's paper. It follows work on estimating
disparities from surnames @birdie @fbisg.

Let $b_(i a)$ be the census's probability of group $a$ for row $i$'s surname, and $s_a$ that group's
share of the country. Then $L_(i a) = b_(i a) slash s_a$ is proportional to the probability of the
surname within the group. _If, within a group, the surname says nothing about the other columns, and
is distributed as in the census_, we
may maximise $sum_i log sum_a q_a (x_i) L_(i a)$ over a multinomial regression $q$, and take
$hat(a)_(i a) prop q_a (x_i) L_(i a)$. It is the paper's mixture with its components fixed from outside,
so its groups are the protected ones. @anchored gives the result on COMPAS.

#figure(
  ruled(
    (1fr, auto, auto),
    ([Groups], [Accuracy], [Parity gap]),
    recorded("10b_surnames", "compas").map(r => (plain(r.method), fixed(r.accuracy), fixed(r.true_gap))),
    align: (x, _) => if x == 0 { left } else { right },
  ),
  caption: [COMPAS, with a tolerance of #parameter("10b_surnames", "max_gap") for the groups that each
    model can see: means over #parameter("10b_surnames", "n_splits") splits. Only the last row uses race.],
) <anchored>

#let (plain-audit, audit) = recorded("10b_surnames", "audit")
#let hispanic = stored("shares", (group: "hispanic"))
The same idea audits the COMPAS tool. Its true gap is #fixed(audit.truth). The surnames as they are give
#fixed(plain-audit.estimate), and anchored they give #fixed(audit.estimate) (95% interval
#fixed(audit.low) to #fixed(audit.high)).
#provided(audit.at("test rejects"))[
  Yet our test of the assumptions rejects them on these data, and with all six of the census's groups the
  fitted Hispanic share is #percent(hispanic.fitted), where #percent(hispanic.recorded) is recorded.
]
#let (fitted, raked, ..) = recorded("10b_surnames", "region")
In a simulated region with other names, the interval covers in #percent(fitted.covers) of draws. Raking the
probabilities to the region's own shares brings that to #percent(raked.covers).
Some failures of the assumptions cannot be detected at all, so anchoring certifies nothing. Unless the
model is blind, it also makes each decision depend on the person's surname.

// The argument for fairlit's certificate. docs/certificates.md has it at more length.

#import "layout.typ": *
#import "results.typ": *

= Certifying the true gap <certificate>

This appendix is our extension, and no part of Lin and Booth's paper.

*The claim.* For a decision rule $f$, let $r_k (f)$ be true group $k$'s selection rate in the
population, among the rows that the criterion compares. A tolerance $c$ stands for $J$ constraints
$Delta_j (f) <= c$, one for each comparison and ordered pair of groups, with $Delta_j = r_k - r_l$
or, for a ratio, the difference of their logarithms. For the rule $hat(f)$ that is kept,
$ Pr("certified, and" Delta_j (hat(f)) > c "for some" j) <= alpha . $

*Assumptions.* The rows are independent draws from the population, weighted if there are weights. The
attribute is recorded correctly for a random sample of them, with known chances. Nothing passed to
the fit was tuned on these rows, and a row's decision depends on that row alone. Nothing is assumed of
the classifier or the group model, except in the case of scarce known rows below.

*The procedure.* Rows are held out at random, as for a safety test @thomas. The other rows fit the model,
give a finite set of candidate rules, put them in an order for each constraint, and share $alpha$ out as
$alpha_1, dots, alpha_J$. On the held-out
rows each candidate gets an upper bound $U_j$ at level $alpha_j$. For each $j$, candidates are
cleared in order until the first with $U_j > c$. Any candidate that is cleared for every $j$ may be kept.

*Why the choice does no harm.* Given the fitting rows, the first candidate $f_j$ in order $j$ with
$Delta_j (f_j) > c$ is fixed. If the kept rule breaks constraint $j$, then $f_j$ was cleared too, so
$U_j (f_j) < Delta_j (f_j)$. That is the failure of one bound at one fixed rule, and has probability
at most $alpha_j$. Summing over $j$ gives the claim. This is fixed-sequence testing @ltt. It
does not need the gap to be monotone, or the scores to be free of ties. With only one rule, only its worst
constraint matters, and each bound may use all of $alpha$.

*What is asymptotic.* The coverage of $U_j$ at a fixed rule holds only in large samples. Each group's totals are estimated from
guesses at every held-out row's group, corrected on the known rows @ppi @active. The guesses are
cross-fitted, and must converge, though not to the truth @crossppi. The bound combines Jeffreys
intervals for five proportions @mover. If known rows are scarce and the group model is our own ridge
regression, the same rows both teach that model and test the rule, each with memberships from a fold that
did not see it. The candidates are then not quite fixed, and the proof is an approximation.

#let family = recorded("10a_certifying", "random").first()
#let adult = row("10a_certifying", "adult", (method: "95% certificate"))
*In finite samples.* Notebook 10a draws #family.fits settings at random, with two to four groups, tied
scores, deep trees and useless memberships among them. At $alpha = 0.05$, #percent(family.claimed) of
the fits are certified, and #fixed(100 * family.wrong, digits: 1)% are certified and wrong. On Adult,
#parameter("10a_certifying", "n_known") known rows certify a gap of
#parameter("10a_certifying", "max_gap") in #percent(adult.claimed) of #parameter("10a_certifying", "n_fits") draws.

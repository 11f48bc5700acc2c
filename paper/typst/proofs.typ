// A review of the paper's proofs. tests/theory/test_proofs.py checks each step marked SymPy.

#import "layout.typ": *

= The proofs, step by step <proofs>

We read the six proofs in the paper's appendix, and had SymPy redo each step that is algebra. These
steps are marked #sym.checkmark in @steps, and are tests of the project. The others we checked by reading
alone. *All six theorems hold*, Theorem 2 if the means differ, and Theorems 5 and 6 with one assumption
that their model leaves out.

#let by = sym.checkmark
#wide[#figure(
  ruled(
    (auto, 1fr, auto),
    ([Theorem], [Step], [SymPy]),
    (
      [1], [By Bayes' rule the mode is $k$ on the region $cal(D)_k$. Conditioning on the true group gives the integral.], [],
      [], [Within group $k$, the log ratio of two posteriors is linear in the noise (checked in three dimensions).], by,
      [], [Its mean is $log(p_k slash p_l) + delta^2 slash 2$ and its variance $delta^2$, so $l$ wins with chance $Phi(log(p_l slash p_k) slash delta - delta slash 2)$.], by,
      [], [With the shares fixed, that argument tends to $-oo$.], by,
      [], [A union bound over the rivals ends the proof.], [],
      [2], [The integral is Theorem 1's, in one dimension.], [],
      [], [The same log ratio on a line, up to the sign of its noise term (see below).], by,
      [], [The chance is greatest at $p_l slash p_k = r_p$ and $delta = delta_min$. The proof asserts this; it needs $log r_p >= 0$, which holds.], by,
      [], [Equation 16 is the larger root of the resulting quadratic, and the other root is not positive.], by,
      [], [A union bound over $K - 1$ rivals, and then an average over the groups.], [],
      [3], [A pattern goes to the group with the largest joint probability. Without ties, the indicators pick out that group, so the sum is that of the largest joint probabilities (checked on one example, in exact fractions).], by,
      [4], [The four ways of being right add up to the stated formula.], by,
      [5], [The signal splits into a part between the groups and an uncorrelated part within them, and regressing on $A$ leaves the latter.], [],
      [], [Least squares on the predictors, and on their residuals, gives the two stated ratios (checked with three groups, two proxies and one other predictor).], by,
      [], [Sample moments converge at rate $n^(-1 slash 2)$, and the delta method carries that to the ratios.], [],
      [6], [The same two ratios, for one proxy and two groups.], by,
    ).chunks(3),
    lines: true,
  ),
  caption: [The steps of each proof.],
) <steps>]

We found three slips worth mending.

*Equal means in Theorem 2.* Unlike Theorem 1, it has no rule for ties. Two groups with the same mean
and share then both get the whole line, and the formula gives 1 where the accuracy is ½.

*Ties in Theorem 3.* The proof appeals to a rule for ties in the statement, which has none: it
assumes that there are no ties. The theorem is right as stated. But with a tie its formula gives the
pattern to nobody, and the setting of the right panel of the paper's Figure 3 is all ties at $p = 1 slash 2$. The sum of each pattern's
largest joint probability holds in every case, and also needs no division by a probability of zero.

*The noise in Model 3.1.* The model never says how the outcome's noise relates to anything else. The
proofs of Theorems 5 and 6 take it to be independent of the predictors, and that is not quite enough:
it must also be uncorrelated with the group. If it is uncorrelated with $x = mu A + e$ but has covariance
$c$ with $A$, then its covariance with the residual $e$ is $-mu c$, and $R_U^2$ changes. Such
noise can even be independent of $x$: draw a uniform $V$, put $A = 1$ when $V < Pr(A = 1 | x)$, and let
the noise be $Phi^(-1)(V)$. The rate
also needs the noise's fourth moment, which only the proof mentions.

Two more are harmless. In Theorem 2's proof the noise term $delta Z$ should carry the sign of
$mu_k - mu_l$, which leaves its distribution as it is. And the text after Theorem 6 calls the term
$p(1 - p) mu^2$ absent from $R_U^2$; it is absent only from the numerator.

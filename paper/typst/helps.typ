// When the method helps. Notebook 13 has the derivation and the experiment.

#import "layout.typ": *
#import "results.typ": *

#let stored(name, where) = row("13_when_it_helps", name, where)
#let (default, full) = recorded("13_when_it_helps", "outcomes")
#let signal(name) = stored("signals", (signal: name))
#let told(rows) = stored("known_rows", ("known rows": rows))

= When does the method help? <helps>

The paper leaves this open, so the study in this section is ours. We fixed
#recorded("13_when_it_helps", "tasks").len() tasks from six data sets before running any. Two have three
groups, and three are regressions. For each we drew #parameter("13_when_it_helps", "n_choices") random
sets of three proxies, and counted a change of #parameter("13_when_it_helps", "margin") or more in the
true gap on test rows (@fig-helps). *The default strength often does nothing:* at $lambda = 0.3$, or
$epsilon = 0.05$, the gap stayed in #percent(default.stays) of the runs. At full strength it narrowed in
#percent(full.narrows), stayed in #percent(full.stays) and widened in #percent(full.widens). Where a
classifier's gap narrowed, it lost
#fixed(100 * stored("prices", (kind: "classification", strength: "full", outcome: "narrows")).price, digits: 1)
points of accuracy on average.

#let (picked, random) = recorded("13_when_it_helps", "control")
With proxies that an analyst might pick, fixed with the tasks, full strength narrowed the gap in
#percent(picked.narrows) of the runs and widened it in #percent(picked.widens). Our control moves the
threshold towards the commoner label, or shrinks a regression's predictions towards their mean, until it
costs on validation rows what the method costs. The method's true gap was smaller than the control's, by
the same margin, in #percent(picked.beats) of those runs, and larger in #percent(picked.loses). With random
proxies it was smaller in #percent(random.beats) and larger in #percent(random.loses).

#picture("helps", source: ("13_when_it_helps", "changes"))

Regress the decisions on the membership $hat(A)$, with slope $b$. The signed true gap is then
$b rho + W$, where $rho$ is the true groups' difference in mean membership, and $W$ their difference in
the residual. The method removes $b rho$. That narrows the gap if $b rho$ and $W$ have the same sign, and
widens it if their signs differ and $abs(b rho) < 2 abs(W)$. The change so predicted has a correlation
with the actual one of #fixed(stored("explained", (kind: "regression")).correlation, digits: 2) for the
regressions, and #fixed(stored("explained", (kind: "classification")).correlation, digits: 2) for the
classifiers.

Neither $rho$ nor $W$ can be seen without the attribute. We asked whether any visible signal tells
widening from narrowing on a data set that was left out.
#provided(signal("price").useful and not signal("separation").useful and not signal("warned").useful)[
  The mixture's separation and its warnings do not. The loss of accuracy does, with an AUC of
  #fixed(signal("price").AUC, digits: 2): an adjustment that costs nothing seldom helps.
]
Known rows do better. With 100 of them, the estimated change has the right sign in
#percent(told(100).at("the estimate has the right sign")) of the runs that moved. With 400 it is
#percent(told(400).at("the estimate has the right sign")), and a 95% interval settles
#percent(told(400).at("the interval gives the right verdict")) of them. Six public data sets are no sample
of those in use, and on the smallest a change of this size is partly chance.

#let source(name) = stored("sources", (groups: name))
*A published table does better.* A multinomial regression of the group on the columns needs only each
group's share and means, so a census table can fit it to rows whose groups nobody knows. With such a table
from a third of each task's rows, full strength takes the mean true gap from
#fixed(source("no constraint").at("true gap")) to #fixed(source("a published table").at("true gap")). The mixture
leaves #fixed(source("the paper's mixture").at("true gap")), the control at the table's price
#fixed(source("the control").at("true gap")), and knowing everyone's attribute
#fixed(source("everyone's attribute").at("true gap")). Notebook 10c shows how it fails.

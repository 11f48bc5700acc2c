// The lesser discrepancies, the paper's three tables beside ours, and our extensions.

#import "layout.typ": *
#import "results.typ": *
#import "discrepancies.typ": entry, minor

#counter(heading).update(0)
#set heading(numbering: "A.1", supplement: [Appendix])

= Discrepancies that affect no headline claim <minor>

#{
  set text(9pt)
  minor.map(entry).join()
}

= The tables

Entries are means ± standard deviations over five splits or, in a source's set-up, over five
trainings on its one split. In @defined, FairWS and ExponentiatedGradient, which we added, have only
#parameter("07_adult", "n_added_splits"). A judged cell is marked #mark(reproduced) (✓), #mark(inconclusive) (?) or
#mark(not-reproduced) (×).

#let sign(what) = {
  let verdict = finding(what).verdict
  box(width: 0.9em, align(right, if verdict == reproduced { text(fill: rgb("#1d6b3a"))[✓] } else if verdict == inconclusive { text(fill: quiet)[?] } else { text(fill: accent)[×] }))
}

#let beside(name, notebook) = {
  let rows = data.tables.at(notebook + "_beside")
  let cell(method, side, column) = {
    let r = rows.find(r => r.method == method and r.from == side)
    if r != none { r.at(column).replace(" ", "\u{a0}") }
  }
  let line(method) = {
    let quoted = cell(method, "source's set-up", "ACC") != none
    let judged = if quoted { "source's set-up" } else { "paper's set-up" }
    let columns = (ACC: "ACC", EO: "EO", DP: "DP/MD")
    (
      plain(method),
      ..columns.keys().map(c => cell(method, "paper", c)),
      ..columns.pairs().map(((c, label)) => box[#cell(method, judged, c)#sign(name + " table: " + method + ", " + label)]),
      ..columns.keys().map(c => if quoted { cell(method, "paper's set-up", c).split("\u{a0}").first() }),
    )
  }
  show table: set text(7.6pt)
  table(
    columns: (1fr, ..(auto,) * 9),
    align: (x, _) => if x == 0 { left } else { center },
    inset: (x: 2.6pt, y: 3pt),
    stroke: (x, _) => if x in (1, 4, 7) { (left: 0.3pt + luma(190)) },
    table.hline(stroke: 0.7pt),
    [], ..([Paper], [Ours, as judged], [In our set-up]).map(h => table.cell(colspan: 3, strong(h))),
    [*Method*], ..([ACC], [EO], [DP]) * 3,
    table.hline(stroke: 0.4pt),
    ..rows.map(r => r.method).dedup().map(line).flatten(),
    table.hline(stroke: 0.7pt),
  )
}

#wide[#figure(
  beside("Adult", "07_adult"),
  caption: [The paper's Table 2 beside ours: Adult, in FairRF's convention. The first six rows are judged in that study's set-up: all
    48,842 rows, the survey weight and (for its own networks) sex as predictors, and one split into halves.],
) <adult-beside>]

#wide[#figure(
  beside("COMPAS", "08_compas"),
  caption: [The paper's Table 3 beside ours: COMPAS, likewise. FairRF's set-up has another outcome, other columns and six races; ours
    has two, as do the last two rows.],
) <compas-beside>]

#let auc-cells(name) = data.tables.auc.filter(r => r.at("data set") == name).map(r => (
  r.paper, box[#plain(r.ours)#sign("AUC table: " + name + ", " + r.method.split(" ").first())],
))
#wide[#figure(
  ruled(
    (1fr, ..(auto,) * 6),
    ([Data set], ..([FairWS], [FairWS+MI], [EM]).map(m => ([#m: paper], [ours])).flatten()),
    ("Adult", "COMPAS", "ARRHYTHMIA").map(name => (name, auc-cells(name))),
    align: (x, _) => if x == 0 { left } else { right },
  ),
  caption: [The paper's Table 1 beside ours: the AUC of the estimated attribute. On Adult and COMPAS, FairWS is measured as its own code
    does it. Our FairWS+MI is a stand-in.],
) <auc>]

#let measures = ("accuracy", "parity gap", "equalized odds gap")
#wide[#figure(
  {
    show table: set text(8pt)
    ruled(
      (1fr, ..(auto,) * 6),
      ([Method], ..([Adult: accuracy], [parity], [eq. odds], [COMPAS: acc.], [parity], [eq. odds])),
      data.tables.at("07_adult_defined").map(a => {
        let c = data.tables.at("08_compas_defined").find(r => r.method == a.method)
        (plain(a.method), ..(a, c).map(r => measures.map(m => if r == none [] else { plain(r.at(m)) })))
      }),
      align: (x, _) => if x == 0 { left } else { right },
    )
  },
  caption: [Every method in the paper's protocol, with the full gaps that its text defines.],
) <defined>]

#include "proofs.typ"
#include "certificate.typ"
#include "anchoring.typ"

// How the report looks: a wide left margin for notes, one accent colour, ruled tables.

#let accent = rgb("#8c1c24")
#let quiet = luma(90)
#let gutter = 3.5cm // the part of the left margin that notes, wide tables and figures may use

#let wide(body, gap: 1.5em) = block(above: gap, below: gap, pad(left: -gutter, body))

#let article(title: "", authors: "", digest: "", notes: (), abstract: [], body) = {
  set document(title: title, author: authors, keywords: "sources " + digest, date: none)
  set text(font: ("Libertinus Serif", "New Computer Modern Math"), size: 10.3pt, lang: "en", region: "gb")
  set par(justify: true, leading: 0.58em, spacing: 0.95em)
  set page(
    paper: "a4",
    margin: (left: 2cm + gutter, right: 2cm, top: 2.3cm, bottom: 2.4cm),
    footer: context wide(gap: 0pt, text(8.5pt, fill: quiet)[
      fairlit · A replication of Lin and Booth #h(1fr) #counter(page).display()
    ]),
  )
  set heading(numbering: "1.1")
  set figure(numbering: n => "R" + str(n)) // a plain number is always the paper's
  show heading: it => block(above: 1.5em, below: 0.8em, sticky: true, {
    set text(size: if it.level == 1 { 13.5pt } else { 11pt }, hyphenate: false)
    set par(justify: false)
    if it.numbering != none {
      let number = text(fill: accent, counter(heading).display(it.numbering))
      box(width: 0pt, move(dx: -2.3cm, box(width: 2cm, align(right, number))))
    }
    it.body
  })
  show raw: set text(font: "DejaVu Sans Mono", size: 1.02em)
  show ref: set text(fill: accent)
  show figure.where(kind: table): set figure.caption(position: top)
  show figure.caption: it => align(left, text(9pt)[
    #strong[#it.supplement #context it.counter.display(it.numbering).] #it.body
  ])
  show figure: set block(above: 1.3em, below: 1.3em)
  show table: set par(justify: false, leading: 0.45em)
  show table: set text(size: 8.8pt, hyphenate: false)

  text(9.5pt, fill: accent, weight: "bold", tracking: 0.06em)[REPLICATION / STATISTICS]
  block(above: 0.9em, par(justify: false, leading: 0.55em, text(17pt, weight: "bold", hyphenate: false, title)))
  block(above: 1.3em, below: 1.5em, text(11.5pt, authors))
  place(dx: -gutter, box(width: gutter - 0.6cm, {
    set par(justify: false, leading: 0.45em)
    set text(8pt, fill: quiet, hyphenate: false)
    for (name, note) in notes { align(right, block(below: 1.3em)[#strong(name) \ #note]) }
  }))
  block(fill: luma(245), inset: 10pt, width: 100%, text(10pt)[*Abstract.* #abstract])
  body
}

// A table with a rule above and below, and one under its header.
#let ruled(columns, header, rows, align: left, lines: false) = table(
  columns: columns,
  align: align,
  inset: (x: 4.5pt, y: 3.4pt),
  stroke: (x, y) => if lines and y > 1 { (top: 0.3pt + luma(205)) },
  table.header(table.hline(stroke: 0.7pt), ..header.map(strong), table.hline(stroke: 0.4pt)),
  ..rows.flatten(),
  table.hline(stroke: 0.7pt),
)

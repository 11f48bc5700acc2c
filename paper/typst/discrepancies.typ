// Every miss, under its cause. The list of claims supplies the words and their order.

#import "layout.typ": *
#import "results.typ": *

#let touches(d) = d.findings.any(f => f.headline != "")
#let ranked = data.discrepancies.enumerate(start: 1)

#let entry((n, d)) = block(above: 0.75em, below: 0.75em, grid(
  columns: (0.6cm, 1fr),
  text(fill: accent)[#n.],
  [
    #strong(plain(d.title) + if d.known { "." } else { ": cause unknown." })
    #plain(d.text)
    #let (first, n) = (d.findings.first(), d.findings.len())
    #if d.known [Shown in notebook #first.shown_in.split("_").first().trim("0", at: start).]
    #text(fill: quiet)[
      \[§#first.section, #plain(first.what). Paper: #plain(first.paper). Ours:
      #plain(first.ours)#if n > 1 [\; and #(n - 1) more].\]
    ]
  ],
))
#let minor = ranked.filter(((_, d)) => not touches(d))

= Discrepancies, by consequence

These are the causes of the misses that affect a headline claim, the most important first; @minor has the
other #minor.len(). Each was found after the miss. A cause that a notebook demonstrates is one way
in which the paper's result can arise, which does not prove that it arose that way. The brackets give
one of the claims that the cause explains.

#{
  set text(9.5pt)
  ranked.filter(((_, d)) => touches(d)).map(entry).join()
}

// Three by eight labels of 70 × 37 mm, edge to edge on A4.
#import "style.typ": *

#set document(title: "Instrument labels", author: data.author, date: day)
#set text(font: "Libertinus Serif", size: 8.5pt, lang: "en", ligatures: false)
#set page(paper: "a4", margin: (x: 0mm, y: 0.4mm))
#set par(leading: 0.4em, spacing: 0.5em)

#let draw(label) = box(width: 70mm, height: 37mm, clip: true, inset: (x: 5mm, y: 4mm), grid(
  columns: (19mm, 1fr),
  rows: 29mm,
  column-gutter: 3mm,
  align: horizon,
  qr(label.qr, 19mm),
  {
    par(text(size: 7.5pt, label.model))
    par(strong(label.serial))
    for line in label.lines { par(text(size: 7.5pt, line)) }
    par(text(size: 10pt, weight: "bold", label.status))
  },
))

#grid(columns: (70mm,) * 3, ..data.labels.map(draw))
